// For the benchmarks, which load spec/orms without vitest: Node resolves "tackle" only from here.
export { useDrizzle } from "tackle/drizzle";
export { usePrisma } from "tackle/prisma";
export { defineProvider } from "tackle/provider";
