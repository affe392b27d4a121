import { eachProvider } from "../../support/each-provider.js";
import { libraries } from "../../support/libraries.js";
import { specifyUnderStress } from "./stress.js";

eachProvider(libraries, specifyUnderStress);
