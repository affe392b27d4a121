// The spec puts this file beside the page's own, in `src`.
import { NestFactory } from "@nestjs/core";
import { getRepositoryToken } from "@nestjs/typeorm";
import { DataSource, type Repository } from "typeorm";
import { AppModule } from "./app.module";
import { Booking } from "./booking.entity";
import { BookingsService } from "./bookings.service";
import { STORE, type Store } from "./database.module";
import { fail, printOutcomes } from "./outcomes";

void NestFactory.createApplicationContext(AppModule, { logger: false }).then(async (app) => {
  const store = app.get<Store>(STORE);
  const dataSource = app.get(DataSource);
  const injected = app.get<Repository<Booking>>(getRepositoryToken(Booking));
  const takenEarlier = store.db.getRepository(Booking);
  const inJoin = (write: (seat: number) => Promise<unknown>) => (seat: number) =>
    store.join(() => write(seat).then(fail));

  await printOutcomes(
    {
      "transaction, through its manager": (seat) =>
        dataSource.transaction((manager) => manager.insert(Booking, { seat }).then(fail)),
      "join, through its manager": (seat) =>
        store.join((manager) => manager.insert(Booking, { seat }).then(fail)),
      "join, through the injected repository's save": inJoin((seat) => injected.save({ seat })),
      "join, through the injected repository's query builder": inJoin((seat) =>
        injected.createQueryBuilder().insert().values({ seat }).execute(),
      ),
      "join, through the DataSource's repository": inJoin((seat) =>
        dataSource.getRepository(Booking).insert({ seat }),
      ),
      "join, through a repository taken from store.db earlier": inJoin((seat) =>
        takenEarlier.insert({ seat }),
      ),
      "join, through the DataSource": inJoin((seat) =>
        dataSource.query("insert into booking values ($1)", [seat]),
      ),
      "join, in outside": inJoin((seat) => store.outside(() => injected.insert({ seat }))),
      "@Transactional() in transaction": (seat) =>
        dataSource.transaction(() => app.get(BookingsService).book([seat]).then(fail)),
    },
    (seat) => injected.countBy({ seat }),
  );
  await app.close();
});
