import { onCaught, tackle } from "tackle";
import { expect, it, vi } from "vitest";
import {
  ignore,
  NotFound,
  observe,
  rejectionOf,
  silenceConsole,
  throwing,
  thrownBy,
} from "../../support/helpers.js";

const error = new NotFound();
const handlers = tackle(NotFound).with(() => 404);

it("tells an observer once of a handled error", () => {
  const heard = observe();
  const thrown = new Error("", { cause: error });
  handlers.run(throwing(thrown), "context");
  expect(heard).toEqual([{ thrown, match: error, context: "context" }]);
});

it("says nothing of an error that goes on", async () => {
  const heard = observe();
  thrownBy(() => handlers.handle(7));
  thrownBy(() => tackle().rethrow().handle(error));
  thrownBy(() => tackle().with(throwing(error)).handle(error));
  await rejectionOf(
    tackle()
      .with(() => Promise.reject(error))
      .handle(error),
  );
  expect(heard).toEqual([]);
});

it("tells of an error whose handler throws another", async () => {
  const heard = observe();
  thrownBy(() => tackle().with(throwing(7)).handle(error));
  await rejectionOf(
    tackle()
      .with(() => Promise.reject(7))
      .handle(error),
  );
  expect(heard.map(({ thrown }) => thrown)).toEqual([error, error]);
});

it("removes one registration, by call or by using", () => {
  const observer = vi.fn();
  const remove = onCaught(observer);
  {
    using _registration = onCaught(observer);
    handlers.handle(error);
  }
  handlers.handle(error);
  remove();
  remove();
  handlers.handle(error);
  expect(observer).toHaveBeenCalledTimes(3);
});

it("keeps the other observers when one is removed", () => {
  const [heard, removed] = [observe(), vi.fn()];
  onCaught(removed)();
  handlers.handle(error);
  expect([heard.length, removed.mock.calls.length]).toEqual([1, 0]);
});

it("changes no outcome when an observer throws or rejects", async () => {
  const logged = silenceConsole();
  using _throws = onCaught(throwing("thrown"));
  using _rejects = onCaught(() => Promise.reject("rejected"));
  const heard = observe();
  expect(handlers.handle(error)).toBe(404);
  expect(heard).toHaveLength(1);
  await vi.waitFor(() =>
    expect(logged.mock.calls.map((call) => call[1])).toEqual(["thrown", "rejected"]),
  );
  expect(logged.mock.calls[0][0]).toContain("observer failed");
});

it("does not call an observer that another adds meanwhile", () => {
  const late = vi.fn();
  let removeLate = ignore;
  using _adder = onCaught(() => (removeLate = onCaught(late)));
  handlers.handle(error);
  removeLate();
  expect(late).not.toHaveBeenCalled();
});

it("refuses an observer that is no function", () => {
  expect(() => onCaught({})).toThrow("Invalid parameter observer");
});
