// Clean-ups first, then the handler: npx tsx examples/using-scope.ts
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { openScope } from "tackle";

const folder = mkdtempSync(join(tmpdir(), "report-"));
{
  using scope = openScope();
  scope.tackle({ code: "ENOENT" }).with(() => console.log("handled: the template is missing"));
  scope.defer(() => {
    rmSync(folder, { recursive: true });
    console.log("cleaned up");
  });

  const template = scope.run(() => readFileSync(join(folder, "template.txt"), "utf8"));
  scope.run(() => writeFileSync(join(folder, "report.txt"), template ?? "")); // skipped
  console.log(`failed: ${String(scope.failed)}`);
}
console.log("the program goes on");
