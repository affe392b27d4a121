import { eachProvider } from "../../support/each-provider.js";
import { libraries } from "../../support/libraries.js";
import { specifyBehaviour } from "./behaviour.js";
import { specifyProbes } from "./probes.js";

eachProvider(libraries, (t) => {
  specifyBehaviour(t);
  specifyProbes(t);
});
