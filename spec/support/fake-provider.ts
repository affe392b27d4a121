/** A provider that only records its calls. Each of `behaviour`'s functions replaces one step. */
export function fakeProvider(behaviour = {}) {
  const calls = [];
  const step = (name) => () => {
    calls.push(name);
    return behaviour[name]?.();
  };
  const tx = {
    handle: "handle",
    commit: step("commit"),
    rollback: step("rollback"),
    ...behaviour.tx,
  };
  const begin = () => step("begin")()?.then(() => tx) ?? tx;
  return { calls, begin, retryable: behaviour.retryable };
}
