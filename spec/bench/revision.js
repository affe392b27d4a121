// This build and that of a git revision, each over the library's own time, in one run:
//   bash spec/support/with-servers.sh node --import tsx spec/bench/revision.js b71d974
import { execFileSync } from "node:child_process";
import { mkdtempSync, rmSync, symlinkSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { eachContender } from "./contenders.js";
import { compareWays } from "./side.js";

/** For each comparison, the numbers of statements in a transaction. */
const sizes = {
  "knex on SQLite": [1, 50],
  "knex on PostgreSQL": [1],
  "Kysely on PostgreSQL": [1],
  "Drizzle on PostgreSQL": [1],
  "Prisma on PostgreSQL": [1],
};

const project = join(import.meta.dirname, "../..");

function build(revision, folder) {
  const input = execFileSync("git", ["archive", revision], { cwd: project, maxBuffer: Infinity });
  execFileSync("tar", ["-x"], { cwd: folder, input });
  symlinkSync(join(project, "node_modules"), join(folder, "node_modules"));
  execFileSync("npx", ["tsup", "--no-dts"], { cwd: folder });
}

function print(title, ...figures) {
  console.log(title.padEnd(40), ...figures.map((figure) => figure.padStart(10)));
}

const [revision] = process.argv.slice(2);
if (!revision) throw new Error("Name the git revision to compare with");
const folder = mkdtempSync(join(tmpdir(), "tackle-revision-"));
try {
  build(revision, folder);
  const ways = ["own", { dist: join(folder, "dist") }, { dist: join(project, "dist") }];
  print("", "library", revision, "this build");
  await eachContender(async (place) => {
    for (const statements of sizes[place.title] ?? []) {
      const [own, ...builds] = await compareWays(ways, place, statements);
      const title = `${place.title}, ${statements} statement${statements > 1 ? "s" : ""}`;
      const ratios = builds.map((time) => `${(time / own).toFixed(2)}×`);
      print(title, `${(own / 1000).toFixed(0)} µs`, ...ratios);
    }
  });
} finally {
  rmSync(folder, { recursive: true });
}
