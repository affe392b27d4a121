import {
  InvalidParameterError,
  openTx,
  RollbackError,
  trapTx,
  TxAbortedError,
  TxOutcomeUnknownError,
  TxPartialCommitError,
} from "tackle";
import { ambient } from "tackle/ambient";
import { uniqueViolation } from "tackle/sql";
import { describe, expect, it } from "vitest";
import { fakeProvider } from "../../support/fake-provider.js";
import {
  deferred,
  NotFound,
  rejectionOf,
  silenceConsole,
  throwing,
} from "../../support/helpers.js";

const failure = new Error("refused");
const dispose = (tx) => tx[Symbol.asyncDispose]();

describe("openTx", () => {
  it("ends once, whatever is called after the commit", async () => {
    const provider = fakeProvider();
    const tx = await openTx(provider);
    const { handle, commit, rollback } = tx;
    await commit();
    await expect(commit()).rejects.toThrow("committed already");
    await rollback();
    await dispose(tx);
    expect([handle, provider.calls]).toEqual(["handle", ["begin", "commit"]]);
  });

  it("cannot commit after a rollback", async () => {
    const provider = fakeProvider();
    const tx = await openTx(provider);
    await tx.rollback();
    await expect(tx.commit()).rejects.toThrow(TxAbortedError);
    await expect(tx.commit()).rejects.toThrow("rollback() or disposal came before commit()");
    expect(provider.calls).toEqual(["begin", "rollback"]);
  });

  it("rejects if it cannot begin", async () => {
    await expect(openTx(fakeProvider({ begin: throwing(failure) }))).rejects.toBe(failure);
  });

  it.each([failure, new TxOutcomeUnknownError(failure)])(
    "throws %s from each commit, and not from the disposal",
    async (error) => {
      const tx = await openTx(fakeProvider({ commit: throwing(error) }));
      await expect(tx.commit()).rejects.toBe(error);
      await expect(tx.commit()).rejects.toBe(error);
      await expect(dispose(tx)).resolves.toBeUndefined();
    },
  );

  it.each([
    [failure, RollbackError],
    [new TxPartialCommitError(failure), TxPartialCommitError],
    [new TxOutcomeUnknownError(failure), TxOutcomeUnknownError],
  ])("reports a rollback that throws %s, once", async (error, type) => {
    const tx = await openTx(fakeProvider({ rollback: throwing(error) }));
    await expect(dispose(tx)).rejects.toThrow(type);
    await expect(tx.rollback()).resolves.toBeUndefined();
  });

  it("waits at disposal for a commit that was not awaited", async () => {
    const [answer, log] = [deferred(), []];
    const tx = await openTx(fakeProvider({ commit: () => answer.promise }));
    tx.afterCommit(() => log.push("hook"));
    void tx.commit();
    const disposing = dispose(tx).then(() => log.push("disposed"));
    setTimeout(answer.resolve);
    await disposing;
    expect(log).toEqual(["hook", "disposed"]);
  });

  it.each(["commit", "rollback", "abort"])("lets a hook call rollback after %s", async (end) => {
    const [controller, returned, provider] = [new AbortController(), deferred(), fakeProvider()];
    const tx = await openTx(provider, { signal: controller.signal });
    const hook = () => tx.rollback().then(returned.resolve);
    tx.afterCommit(hook);
    tx.afterRollback(hook);
    await (end === "abort" ? controller.abort() : tx[end]());
    await returned.promise;
    await dispose(tx);
    expect(provider.calls).toEqual(["begin", end === "commit" ? "commit" : "rollback"]);
  });

  it("does not begin after an abort", async () => {
    const provider = fakeProvider();
    await expect(openTx(provider, { signal: AbortSignal.abort(failure) })).rejects.toBe(failure);
    expect(provider.calls).toEqual([]);
  });

  it("keeps what an abort's rollback found for the disposal", async () => {
    const [controller, printed] = [new AbortController(), silenceConsole()];
    const provider = fakeProvider({ rollback: throwing(new TxPartialCommitError(failure)) });
    const tx = await openTx(provider, { signal: controller.signal });
    controller.abort();
    await new Promise((resolve) => setTimeout(resolve));
    await expect(dispose(tx)).rejects.toThrow(TxPartialCommitError);
    expect(printed).not.toHaveBeenCalled();
  });

  it.each([
    ["retry", () => openTx(fakeProvider(), { retry: { attempts: 2 } }), /options.retry.*withTx/],
    ["an ambient store", () => openTx(ambient({ ...fakeProvider(), root: {} })), /ambient.*withTx/],
    ["a database", () => openTx({}), /pass a TxProvider/],
    ["a body", () => openTx(fakeProvider(), () => 1), /only withTx takes a body/],
    ["a name of Object's", () => openTx(fakeProvider(), { valueOf: 1 }), /the options are/],
    ["an unknown option", () => openTx(fakeProvider(), { timeout: 1 }), /options.timeout/],
  ])("refuses %s", async (_name, open, message) => {
    const error = await rejectionOf(open());
    expect(error).toBeInstanceOf(InvalidParameterError);
    expect(error.message).toMatch(message);
  });
});

it.each([uniqueViolation, NotFound, failure, Symbol("gone")])(
  "trapTx says where the artefact %o belongs",
  async (artefact) => {
    const provider = fakeProvider();
    const [error] = await trapTx(provider, () => 1, artefact);
    expect(error.message).toContain("write trap(() => withTx(…), artefact)");
    expect(provider.calls).toEqual([]);
  },
);
