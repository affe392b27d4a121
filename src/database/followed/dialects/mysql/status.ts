import { quoting } from "../sql-text.js";
import { type MysqlConnection, query, statusOf } from "./driver.js";

const flags = { inTransaction: 1, autocommit: 2, noBackslashEscapes: 512 };

/** The status that the server sends with each success. An error comes without one. */
export class ServerStatus {
  /** How the session quotes text. Unlike the rest of the status, this stays known after an error. */
  quoted = quoting.mysql;
  hasBeenKnown = false;
  private bits: number | undefined;

  constructor(private readonly connection: MysqlConnection) {}

  get isKnown(): boolean {
    return this.bits !== undefined;
  }

  get inTransaction(): boolean {
    return this.has(flags.inTransaction);
  }

  get autocommits(): boolean {
    return this.has(flags.autocommit);
  }

  note(response: unknown): void {
    this.bits = statusOf(this.connection, response);
    if (!this.isKnown) return;
    this.hasBeenKnown = true;
    this.quoted = this.has(flags.noBackslashEscapes) ? quoting.mysqlWithoutEscapes : quoting.mysql;
  }

  forget(): void {
    this.bits = undefined;
  }

  /** Sends a statement of tackle's, and takes note of the status in its answer. */
  async query(sql: string): Promise<unknown> {
    const response = await query(this.connection, sql);
    this.note(response);
    return response;
  }

  /** Learns the status with a statement that does nothing. The driver sends it once the connection is free. */
  refresh(): Promise<unknown> {
    return this.query("DO 0");
  }

  private has(flag: number): boolean {
    return ((this.bits ?? 0) & flag) !== 0;
  }
}
