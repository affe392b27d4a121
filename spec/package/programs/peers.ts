import express from "express";
import { fastify } from "fastify";
import { Hono } from "hono";
import { knex } from "knex";
import Koa from "koa";
import { tackle, withTx } from "tackle";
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
