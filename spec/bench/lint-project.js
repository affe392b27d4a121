// Generates a backend for the lint benchmark: features of 200 lines, each with its own errors.
import { cpSync, mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";

const errors = (n) => `import { AppError } from "../app-error.js";

export class Missing${n} extends Error {}
export class Refused${n} extends AppError {}
export class Forgotten${n} extends Error {}
export class Stale${n} extends Error {
  code = "STALE${n}";
}
`;

const method = (n, m) => `
  async change${m}(id: number, amount: number): Promise<Row${n}> {
    const rows = await this.store.find(id);
    const row = rows.find((each) => each.id === id && each.tags.includes("t${m}"));
    if (!row) throw new Missing${n}(\`No row \${String(id)}\`);
    const total = rows.map((each) => each.amount).reduce((sum, each) => sum + each, 0);
    if (total + amount > ${1000 + m}) throw new Refused${n}("Too much");
    const changed = { ...row, amount: row.amount + amount, tags: row.tags.filter(Boolean) };
    await this.store.save(changed);
    return changed;
  }
`;

const service = (
  n,
) => `import { Forgotten${n}, Missing${n}, Refused${n}, Stale${n} } from "./errors.js";

export interface Row${n} {
  id: number;
  amount: number;
  tags: string[];
}

export interface Store${n} {
  find(id: number): Promise<Row${n}[]>;
  save(row: Row${n}): Promise<void>;
}

export class Service${n} {
  constructor(private readonly store: Store${n}) {}
${Array.from({ length: 15 }, (_, m) => method(n, m)).join("")}
  forget(isStale: boolean): never {
    if (isStale) throw new Stale${n}();
    throw new Forgotten${n}();
  }
}
`;

const routes = (n) => `import { tackle, trap, type TxProvider, withTx } from "tackle";
import { AppError } from "../app-error.js";
import { Missing${n}, Refused${n} } from "./errors.js";
import type { Service${n} } from "./service.js";

const handlers = tackle(Refused${n}).with(() => 422)
  .tackle({ code: "STALE${n}" }).with(() => 409)
  .tackle(AppError).with(() => 400);

export const change = (provider: TxProvider<Service${n}>, id: number): Promise<unknown> =>
  withTx(provider, async (service) => await service.change2(id, 3));

export async function route(service: Service${n}, id: number): Promise<number> {
  const [error, row] = await trap(() => service.change0(id, 1), Missing${n});
  return error ? 404 : handlers.run(async () => (await service.change1(row.id, 2)).amount);
}
`;

/** Writes a project of at least `lines` lines. Gives its true size, and how many throws are unhandled. */
export function generate(folder, lines) {
  let written = 0;
  const write = (name, text) => {
    writeFileSync(join(folder, name), text);
    written += text.split("\n").length - 1;
  };
  for (const name of ["package.json", "dist"]) {
    const built = new URL(`../../${name}`, import.meta.url);
    cpSync(built, join(folder, "node_modules/tackle", name), { recursive: true });
  }
  const compilerOptions = { strict: true, module: "nodenext", target: "es2022", types: [] };
  write("tsconfig.json", JSON.stringify({ compilerOptions }));
  write("package.json", JSON.stringify({ type: "module" }));
  write("app-error.ts", "export class AppError extends Error {}\n");

  let features = 0;
  for (; written < lines; features++) {
    mkdirSync(join(folder, `feature${features}`));
    for (const [name, text] of Object.entries({ errors, service, routes })) {
      write(`feature${features}/${name}.ts`, text(features));
    }
  }
  return { lines: written, unhandled: features };
}
