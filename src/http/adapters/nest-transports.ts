import type { ArgumentsHost, ExceptionFilter } from "@nestjs/common";
import { logSafely } from "../logging.js";

/** In a variable, so that a bundler does not look for it in an app that has no gateway. */
const websockets = "@nestjs/websockets";

/** Has Nest answer and log an error of another transport as it does with no filter. */
export function leaveToNest(thrown: unknown, host: ArgumentsHost): Promise<void> | undefined {
  // For microservices and GraphQL, Nest's own filter runs when another returns nothing.
  return host.getType() === "ws" ? leaveToGateway(thrown, host) : undefined;
}

/** A gateway takes any filter for an answer, so this calls Nest's own, from the app's package. */
async function leaveToGateway(thrown: unknown, host: ArgumentsHost): Promise<void> {
  try {
    const loaded = (await import(/* webpackIgnore: true */ /* @vite-ignore */ websockets)) as {
      BaseWsExceptionFilter: new () => ExceptionFilter;
    };
    new loaded.BaseWsExceptionFilter().catch(thrown, host);
  } catch (failure) {
    // As in a bundle that runs without node_modules. The caller still gets Nest's plain answer.
    const client = host.switchToWs().getClient<{ emit?(event: string, body: object): unknown }>();
    logSafely(thrown, () => {
      client.emit?.("exception", { status: "error", message: "Internal server error" });
      console.error("tackle: Nest's filter for gateways failed:", failure, "It was given:", thrown);
    });
  }
}
