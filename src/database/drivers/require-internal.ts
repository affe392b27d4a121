/** Fails clearly if a version of a library lacks an internal that its provider needs. */
export function requireInternal(value: unknown, name: string, library: string): void {
  if (value !== undefined) return;
  throw new Error(`tackle needs "${name}", which this version lacks; use ${library}`);
}
