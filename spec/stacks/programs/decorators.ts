// The spec puts this file beside the page's own, in `src`.
import { SetMetadata } from "@nestjs/common";
import type { Store } from "./database.module";
import { Transactional } from "./transactional";

class Service {
  declare store: Store;

  @SetMetadata("above", 1)
  @Transactional()
  @SetMetadata("below", 2)
  async work() {}
}

console.log(
  ["above", "below"].map((key) => Reflect.getMetadata(key, Service.prototype.work)).join(),
);
