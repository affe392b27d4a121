import fastify from "fastify";
import { specifyRefusals } from "../support/fastify-refusals.js";

specifyRefusals(fastify);
