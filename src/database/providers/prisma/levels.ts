// Prisma writes "RepeatableRead" for "repeatable read".
import { read } from "../../../core/errors/inspect.js";
import type { IsolationLevel } from "../../../core/tx/tx-types.js";

export function prismaLevelOf(level: IsolationLevel): string {
  return level.replace(/(?:^| )(.)/g, (_all, first: string) => first.toUpperCase());
}

/** The level that the second argument of `$transaction` asks for. */
export function isolationLevelIn(config: unknown): IsolationLevel | undefined {
  const level = read(config, "isolationLevel");
  if (typeof level !== "string") return undefined;
  return level.replace(/\B[A-Z]/g, " $&").toLowerCase() as IsolationLevel;
}
