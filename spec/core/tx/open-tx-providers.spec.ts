import { eachProvider } from "../../support/each-provider.js";
import { libraries } from "../../support/libraries.js";
import { specifyOpenTx } from "./open-tx-cases.js";

eachProvider(libraries, specifyOpenTx);
