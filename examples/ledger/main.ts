// npm start -- [database URL] [--serve] [--port 3000]
import { once } from "node:events";
import type { AddressInfo } from "node:net";
import { parseArgs } from "node:util";
import { onCaught, type Scope, tackle, withScope } from "tackle";
import { createApp } from "./app.js";
import { openDatabase, UnsupportedUrl } from "./database.js";
import { tour } from "./tour.js";

async function main(scope: Scope): Promise<void> {
  const { values, positionals } = parseArgs({
    allowPositionals: true,
    options: { serve: { type: "boolean" }, port: { type: "string", default: "0" } },
  });
  const db = await openDatabase(scope, positionals[0]);
  const app = createApp(db, (thrown) => console.log(`  logged: ${String(thrown)}`));
  const server = app.listen(Number(values.port), "127.0.0.1");
  await once(server, "listening");
  scope.defer(() => once(server.close(), "close"));
  const origin = `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
  console.log(`The ledger is at ${origin}`);

  scope.use(
    onCaught(({ match, context }) => {
      // The adapter gives a context; a `trap` on the way there gives none.
      if (context && match instanceof Error) console.log(`  caught: ${match.name}`);
    }),
  );
  if (values.serve) await Promise.race([once(process, "SIGINT"), once(process, "SIGTERM")]);
  else await tour(origin);
}

await tackle(
  UnsupportedUrl,
  { code: "ERR_PARSE_ARGS_UNKNOWN_OPTION" },
  { code: "ERR_SOCKET_BAD_PORT" },
  { code: "EADDRINUSE" },
  { code: "ECONNREFUSED" },
)
  .with((error) => {
    console.error(error.message);
    process.exitCode = 1;
  })
  .run(() => withScope(main));
