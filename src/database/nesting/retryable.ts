import type { Artefact } from "../../core/match/artefact-types.js";
import { deadlock, serializationFailure, sqliteBusy } from "../sql/artefacts.js";

/** What `retry` retries by default: the failures that come of another transaction's timing. */
export const retryable: readonly Artefact[] = [deadlock, serializationFailure, sqliteBusy];
