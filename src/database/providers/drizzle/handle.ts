// Drizzle builds each handle itself. tackle only changes how it nests.
import { read } from "../../../core/errors/inspect.js";
import type { TxOptions } from "../../../core/tx/tx-types.js";
import {
  type DrizzleHandle,
  inheritMembers,
  type NestMethod,
  replaceTransactionMethod,
} from "./internals.js";

/** Makes a handle of a native transaction, which was opened on `outer`. */
export function asHandle(tx: DrizzleHandle, outer: DrizzleHandle, nest: NestMethod): DrizzleHandle {
  inheritMembers(tx, outer);
  replaceTransactionMethod(tx, nest);
  return tx;
}

/** Drizzle's configuration for some options. For an empty one it would send an empty SET TRANSACTION. */
export function configOf({ isolationLevel, readOnly }: TxOptions): object | undefined {
  if (!isolationLevel && !readOnly) return undefined;
  return {
    ...(isolationLevel && { isolationLevel }),
    ...(readOnly && { accessMode: "read only" }),
  };
}

/** The options in the configuration that a user passes to a handle's `transaction`. */
export function optionsIn(config: object | undefined): TxOptions {
  return {
    isolationLevel: read(config, "isolationLevel") as TxOptions["isolationLevel"],
    readOnly: read(config, "accessMode") === "read only",
  };
}
