import { specifyAmbient } from "../database/ambient/every-provider.js";
import { specifyJoining } from "../database/ambient/joining.js";
import { specifyChecked, specifyFaults } from "../database/checked/every-provider.js";
import { eachProvider } from "../support/each-provider.js";
import { specifyOpenTx } from "../core/tx/open-tx-cases.js";
import { heavyLibraries } from "./checked-libraries.js";

for (const specify of [
  specifyFaults,
  specifyChecked,
  specifyOpenTx,
  specifyAmbient,
  specifyJoining,
])
  eachProvider(heavyLibraries, specify);
