// TypeORM's error copies the driver's properties, but has a name of its own.
import { once } from "node:events";
import { findError } from "tackle";
import { connectionLost } from "tackle/sql";
import { DataSource } from "typeorm";
import { expect, it, onTestFinished } from "vitest";
import { rejectionOf } from "../support/helpers.js";
import { databases } from "../support/store.js";

const serversOf = (client) => databases.filter((each) => each.client === client);

async function connect(options) {
  const db = await new DataSource(options).initialize();
  onTestFinished(() => db.destroy());
  const runner = db.createQueryRunner();
  return [runner, await runner.connect()];
}

it.for(serversOf("pg"))("knows a connection that breaks in a query on $name", async ({ url }) => {
  const [runner, client] = await connect({ type: "postgres", url });
  const running = rejectionOf(runner.query("select pg_sleep(5)"));
  setImmediate(() => client.connection.stream.destroy());

  const error = await running;

  expect(findError(error, connectionLost)).toBe(error);
});

it.for(serversOf("mysql2"))("knows a connection that closed earlier on $name", async ({ url }) => {
  const [runner, connection] = await connect({ type: "mysql", url, connectorPackage: "mysql2" });
  await once(connection.stream.destroy(), "close");

  const error = await rejectionOf(runner.query("select 1"));

  expect(findError(error, connectionLost)).toBe(error);
});
