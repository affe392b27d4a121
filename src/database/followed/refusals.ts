/** For a statement that comes after the commit. Libraries built on knex look for its first words. */
export function alreadyComplete(): Error {
  return new Error("Transaction query already complete; await every statement inside the body");
}
