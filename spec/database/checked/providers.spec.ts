import { specifyAmbient } from "../ambient/every-provider.js";
import { specifyJoining } from "../ambient/joining.js";
import { eachProvider } from "../../support/each-provider.js";
import { specifyOpenTx } from "../../core/tx/open-tx-cases.js";
import { specifyChecked, specifyFaults } from "./every-provider.js";
import { lightLibraries } from "./libraries.js";

for (const specify of [
  specifyFaults,
  specifyChecked,
  specifyOpenTx,
  specifyAmbient,
  specifyJoining,
])
  eachProvider(lightLibraries, specify);
