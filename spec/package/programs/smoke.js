// Native `using`, and nothing of any one runtime's.
import { CallFailedError, guard, onCaught, openScope, openTx, tackle, trapTx } from "tackle";
import { boundary, problem } from "tackle/http";

async function smoke() {
  const log = [];
  {
    using _observer = onCaught(() => log.push("heard"));
    await using scope = openScope(tackle(CallFailedError).with((error) => log.push(error.name)));
    scope.defer(async () => log.push("cleaned"));
    scope.run(() => {
      using _resource = { [Symbol.dispose]: () => JSON.parse("{") };
      throw new CallFailedError("smoke");
    });
  }
  log.push(guard(() => new URL("nowhere"))[0].name);

  const provider = {
    begin: () => ({ commit: () => log.push("committed"), rollback: () => log.push("rolled back") }),
  };
  const [error] = await trapTx(provider, () => new Promise(() => {}), {
    signal: AbortSignal.timeout(5),
  });
  log.push(error.name);
  for (const commits of [false, true]) {
    await using tx = await openTx(provider);
    if (commits) await tx.commit();
  }

  const handler = boundary(
    tackle(SyntaxError).with(() => problem(400)),
    (request) => request.json(),
  );
  log.push((await handler(new Request("http://127.0.0.1/", { method: "POST", body: "{" }))).status);
  return log.join(", ");
}

// The timer of AbortSignal.timeout does not keep a process alive.
const alive = setInterval(() => {}, 1000);
const result = await smoke().finally(() => clearInterval(alive));
if (globalThis.document) document.body.textContent = result;
else console.log(result);
