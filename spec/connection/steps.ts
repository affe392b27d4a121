// A step is an id to insert, a statement, or a function of the fixture and the handle.

export function perform(t, tx, step) {
  if (typeof step === "function") return step(t, tx);
  return typeof step === "number" ? t.add(tx, step) : t.sql(tx, step);
}

export async function performAll(t, tx, steps) {
  for (const step of steps) await perform(t, tx, step);
}
