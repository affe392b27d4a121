// What the examples in the docs take from the reader's own program.
declare const db: import("knex").Knex;
declare class NotFound extends Error {
  readonly name: "NotFound";
}
declare class ValidationError extends Error {
  readonly name: "ValidationError";
  readonly field: string;
}
declare const ErrGone: Error;
declare const ErrLocked: Error;
declare const lock: { release(): void };
declare function load(id: number): Promise<{ name: string }>;
declare function work(): void;
declare function sendReceipt(): Promise<void>;
declare const nestApp: import("@nestjs/common").INestApplication;
declare const handlers: import("tackle").Handlers<import("tackle/http").Problem>;
declare const pgPool: import("pg").Pool;
declare const mysqlPool: import("mysql2/promise").Pool;
declare const kysely: import("kysely").Kysely<{ users: { name: string } }>;
declare const drizzleDb: import("drizzle-orm/node-postgres").NodePgDatabase;
declare const users: import("drizzle-orm/pg-core").PgTable;
declare const prisma: import("tackle/prisma").PrismaClientLike & {
  user: { create(args: { data: { name: string } }): Promise<unknown> };
};
declare const store: import("tackle/ambient").Ambient<
  import("knex").Knex.Transaction,
  import("knex").Knex
>;
declare function inTransaction<T>(route: () => T | Promise<T>): Promise<T>;
declare function placeOrder(request: unknown): Promise<object>;
