import { expect, vi } from "vitest";
import { replay } from "../manual/server.js";

/** Checks what every page says of its running service. */
export async function expectAnswersAsShown(project, server) {
  expect(await replay(project.transcript, server.origin)).toBe(project.transcript);

  // A body with no seats makes the service throw a TypeError, for which the chain has no rule.
  const headers = { "content-type": "application/json" };
  const response = await fetch(`${server.origin}/bookings`, {
    method: "POST",
    headers,
    body: "{}",
  });
  expect(await response.json()).toEqual({ title: "Internal Server Error", status: 500 });
  await vi.waitFor(() => expect(server.output()).toMatch(/TypeError[^]*bookings/), 20_000);

  expect(server.output().match(/Booked seats .*/g)).toEqual(["Booked seats 1,2"]);
  // Nothing else is logged as a failure, so neither a handled error nor a warning.
  const [earlier] = server.output().split(/.*TypeError/);
  expect(earlier).not.toMatch(/tackle:|ERROR|WARN/);
}
