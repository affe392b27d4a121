// The spec puts this file beside the page's own, in `src`.
import { NestFactory } from "@nestjs/core";
import { trap } from "tackle";
import { uniqueViolation } from "tackle/sql";
import { AppModule } from "./app.module";
import { BookingsService } from "./bookings.service";
import { PrismaService, STORE, type Store } from "./database.module";
import { fail, printOutcomes } from "./outcomes";

void NestFactory.createApplicationContext(AppModule, { logger: false }).then(async (app) => {
  const store = app.get<Store>(STORE);
  const prisma = app.get(PrismaService);
  const add = (seat: number, client: Pick<PrismaService, "booking"> = prisma) =>
    client.booking.create({ data: { seat } });

  await printOutcomes(
    {
      "$transaction, through its tx": (seat) =>
        prisma.$transaction((tx) => add(seat, tx).then(fail)),
      "the array form": (seat) =>
        trap(() => prisma.$transaction([add(seat), add(seat)]), uniqueViolation),
      "the array form in join": (seat) =>
        store.join(() => prisma.$transaction([add(seat)]).then(fail)),
      "join, through its tx": (seat) => store.join((tx) => add(seat, tx).then(fail)),
      "join, through the client": (seat) => store.join(() => add(seat).then(fail)),
      "join, in outside": (seat) => store.join(() => store.outside(() => add(seat)).then(fail)),
      "@Transactional() in $transaction": (seat) =>
        prisma.$transaction(() => app.get(BookingsService).book([seat]).then(fail), {
          timeout: 60_000,
        }),
      // A store warns only once, so this case has no warning of its own.
      "$transaction, through the client": (seat) => prisma.$transaction(() => add(seat).then(fail)),
    },
    (seat) => prisma.booking.count({ where: { seat } }),
  );
  await app.close();
});
