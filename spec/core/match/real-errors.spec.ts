import { once } from "node:events";
import { readFileSync } from "node:fs";
import { createServer } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";
import { runInNewContext } from "node:vm";
import { findError, guard, PanicError, tackle, trap } from "tackle";
import { expect, it } from "vitest";
import { Invalid, NotFound, silenceConsole, throwing, thrownBy } from "../../support/helpers.js";

it("matches an error of fs by its code", () => {
  const [error] = trap(() => readFileSync("/no/such/file"), { code: "ENOENT" });
  expect(error.path).toBe("/no/such/file");
});

it("finds the refused connection behind fetch's TypeError", async () => {
  const server = createServer().listen(0, "127.0.0.1");
  await once(server, "listening");
  const { port } = server.address();
  await once(server.close(), "close");
  const [error] = await trap(() => fetch(`http://127.0.0.1:${port}`), { code: "ECONNREFUSED" });
  expect(error.port).toBe(port);
});

it("matches an aborted timer by name, and by the reason behind it", async () => {
  const timer = () => sleep(60_000, 0, { signal: AbortSignal.timeout(1) });
  expect((await trap(timer, { name: "AbortError" }))[0].code).toBe("ABORT_ERR");
  expect((await trap(timer, { name: "TimeoutError" }))[0]).toBeInstanceOf(DOMException);
});

it("matches one member of what Promise.any rejects with", async () => {
  const member = new NotFound();
  const body = () => Promise.any([Promise.reject(7), Promise.reject(member)]);
  silenceConsole();
  expect(await trap(body, NotFound)).toEqual([member, undefined]);
});

it("matches what node:vm throws", () => {
  const [error] = trap(() => runInNewContext("missing"), ReferenceError);
  expect(error.message).toBe("missing is not defined");
  expect(error).not.toBeInstanceOf(Error);
});

it("finds both errors of a using block whose disposer also throws", () => {
  const [inBody, inDisposer] = [new NotFound(), new Invalid()];
  const thrown = thrownBy(() => {
    using _resource = { [Symbol.dispose]: throwing(inDisposer) };
    throw inBody;
  });
  expect(findError(thrown, Invalid)).toBe(inDisposer);
  expect(findError(thrown, Invalid, NotFound)).toBe(inBody);
});

it("tells a thrown undefined from success", () => {
  expect(
    tackle()
      .rethrow()
      .otherwise(() => "failed")
      .run(throwing(undefined)),
  ).toBe("failed");
  expect(thrownBy(() => trap(throwing(undefined)))).toBeUndefined();
  expect(guard(throwing(undefined))[0]).toBeInstanceOf(PanicError);
});
