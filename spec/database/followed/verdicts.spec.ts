import { eachProvider } from "../../support/each-provider.js";
import { libraries } from "../../support/libraries.js";
import { specifyKeptWrites } from "./kept-writes.js";
import { specifyVerdicts } from "./verdicts.js";

eachProvider(libraries, (t) => {
  specifyVerdicts(t);
  specifyKeptWrites(t);
});
