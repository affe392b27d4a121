import { specifyAmbient } from "../ambient/every-provider.js";
import { specifyJoining } from "../ambient/joining.js";
import { specifyChecked, specifyFaults } from "../checked/every-provider.js";
import { eachProvider } from "../support/each-provider.js";
import { specifyOpenTx } from "../tx/open-tx-cases.js";
import { heavyLibraries } from "./checked-libraries.js";

for (const specify of [
  specifyFaults,
  specifyChecked,
  specifyOpenTx,
  specifyAmbient,
  specifyJoining,
])
  eachProvider(heavyLibraries, specify);
