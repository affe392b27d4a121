import { drizzle } from "drizzle-orm/d1";
import { provokeFailures } from "./sql-errors.js";

export default {
  async fetch(request, { DB }) {
    const send = {
      "/run": (sql) => DB.prepare(sql).run(),
      "/batch": (sql) => DB.batch([DB.prepare(sql)]),
      "/exec": (sql) => DB.exec(sql),
      "/drizzle": (sql) => drizzle(DB).run(sql),
    }[new URL(request.url).pathname];
    return Response.json(await provokeFailures(send));
  },
};
