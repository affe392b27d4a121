import type { Linter } from "eslint";
import express from "express";
import { fastify } from "fastify";
import { Hono } from "hono";
import { drizzle } from "drizzle-orm/node-postgres";
import { knex } from "knex";
import Koa from "koa";
import type { Kysely } from "kysely";
import { createPool } from "mysql2/promise";
import { Pool } from "pg";
import { tackle, withTx } from "tackle";
import { ambient } from "tackle/ambient";
import { useDrizzle } from "tackle/drizzle";
import plugin from "tackle/eslint";
import { useKysely } from "tackle/kysely";
import { useMysql2 } from "tackle/mysql2";
import { exceptionFilter } from "tackle/nest";
import { usePg } from "tackle/pg";
import { errorHandler as forExpress } from "tackle/express";
import { errorHandler as forFastify } from "tackle/fastify";
import { errorHandler as forHono } from "tackle/hono";
import { problem } from "tackle/http";
import { useKnex } from "tackle/knex";
import { errorHandler as forKoa } from "tackle/koa";

const handlers = tackle().with(() => problem(400));
express().use(forExpress(handlers));
fastify().setErrorHandler(forFastify(handlers));
new Koa().use(forKoa(handlers));
new Hono().onError(forHono(handlers));

export const done: Promise<boolean> = withTx(useKnex(knex({})), (tx) => tx.isCompleted());

// Exported, so that their types must have names that a consumer's declarations can use.
declare const kysely: Kysely<{ items: { id: number } }>;
export const filter = exceptionFilter(handlers);
export const onPg = ambient(usePg(new Pool()));
export const onMysql2 = ambient(useMysql2(createPool({})));
export const onKysely = ambient(useKysely(kysely, new Pool()));
export const onDrizzle = ambient(useDrizzle(drizzle(new Pool())));
export const onCheckedKysely = ambient(useKysely(kysely));
export const lintConfig: Linter.Config[] = [plugin.configs.recommended];
