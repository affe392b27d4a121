// A batch that carries on past bad items: npx tsx examples/batch.ts
import { openScope, OutOfBoundError } from "tackle";

function parsePercentage(text: string): number {
  const value = Number(JSON.parse(text));
  if (!(value >= 0 && value <= 100)) throw new OutOfBoundError(value, 0, 100).withUpperBound(true);
  return value;
}

using scope = openScope();
scope.tackle(OutOfBoundError).with((error) => console.log(`skipped: ${error.message}`));
scope.tackle(SyntaxError).with(() => console.log("skipped: not a number"));

for (const item of ["12", "140", "many", "100"]) {
  // `scope.run` would skip every item after the first bad one.
  try {
    console.log(`imported ${parsePercentage(item)}`);
  } catch (error) {
    scope.capture(error);
  }
}
