import { specifyNativeCallbacks } from "../database/ambient/native-callbacks.js";
import { eachProvider } from "../support/each-provider.js";
import { prisma as checkedPrisma, postgresJs, typeorm } from "./checked-libraries.js";
import { prisma } from "./prisma-library.js";

eachProvider([prisma], (t) => specifyNativeCallbacks(t, (db, body) => db.$transaction(body)));

for (const [library, opener] of [
  [checkedPrisma, "$transaction"],
  [typeorm, "transaction"],
  [postgresJs, "begin"],
]) {
  const databases = library.databases.filter((name) => name !== "SQLite");
  eachProvider([{ ...library, databases }], (t) =>
    specifyNativeCallbacks(t, (db, body) => db[opener](body), { isChecked: true }),
  );
}
