import { eachProvider } from "../support/each-provider.js";
import { libraries } from "../support/libraries.js";
import { specifyVerdicts } from "./verdicts.js";

eachProvider(libraries, specifyVerdicts);
