// The checked engine as providers see it. They import no other file of this folder.
export type { SavepointStatement, Start } from "./library.js";
export type { CommitStatement } from "./outcome.js";
export { tagRefusesLate } from "./postgres-js.js";
export { isAmbientHandle, isCheckedHandle, provideOn, savepoints } from "./provider.js";
export { Queries, queriesThrough } from "./queries.js";
