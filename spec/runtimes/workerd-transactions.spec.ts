import { describe, expect, it } from "vitest";
import { servers } from "../support/servers.js";
import { startWorker } from "./runtimes.js";

for (const { name, client, url } of servers) {
  describe.runIf(url)(`${client} on workerd, with ${name}`, () => {
    const start = () =>
      startWorker("transactions-worker.js", { bindings: { CLIENT: client, DATABASE_URL: url } });

    it("cancels the running statement on an abort", async () => {
      const ask = await start();
      expect(await ask("/abort")).toEqual({
        started: true,
        error: "Enough",
        stopped: true,
        stored: [],
      });
    });

    it("keeps concurrent ambient transactions apart", async () => {
      const ask = await start();
      expect(await ask("/ambient")).toEqual({ errors: [null, "Undo"], stored: [1, 2] });
    });
  });
}
