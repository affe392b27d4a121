import { findError } from "../../core/match/search.js";
import { readOnlyViolation } from "../sql/artefacts.js";

/**
 * Every reason not to lend a session again that is sound in itself. Most are a statement that never
 * ran, and may have been the one to free a lock or to restore a setting.
 */
export class Reuse {
  private isSpoiled = false;
  /** How many bodies are running, and how many of their statements are running or waiting. */
  private bodies = 0;
  private statements = 0;

  constructor(private readonly isReadOnly: boolean | undefined) {}

  /** What is still at work at the end will have its clean-up refused. */
  get isSafe(): boolean {
    return !this.isSpoiled && this.bodies === 0 && !this.hasStatements;
  }

  get hasStatements(): boolean {
    return this.statements > 0;
  }

  bodyStarted(): void {
    this.bodies++;
  }

  bodyEnded(): void {
    this.bodies--;
  }

  /** A task of the outermost body's that is still at work will have its clean-up refused. */
  bodyThrew(): void {
    this.isSpoiled ||= this.hasStatements;
  }

  statementAsked(): void {
    this.statements++;
  }

  statementSettled(): void {
    this.statements--;
  }

  statementRefused(): void {
    this.isSpoiled = true;
  }

  /** After a failover, a pooled session stays read-only, and every retry would get it again. */
  serverFailed(error: unknown): void {
    this.isSpoiled ||= !this.isReadOnly && findError(error, readOnlyViolation) !== undefined;
  }
}
