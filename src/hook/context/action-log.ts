import type { Effect } from "../../model/agent/effects.ts";
import { MAX_LOG_LINES } from "../../model/agent/tasks.ts";

/** A commit rewrites several pages of the store however little it holds, so lines that come faster share one. */
const BATCH_MS = 100;

/**
 * Stores what an action logs. A line that follows a quiet spell is stored before its tool returns. Those that follow
 * it closely are stored together a moment later, or with the action's outcome.
 */
export class ActionLog {
  private waiting: Effect[] = [];
  private committing: Promise<void> | undefined;
  private timer: NodeJS.Timeout | undefined;
  private count = 0;
  private isClosed = false;

  constructor(private readonly commit: (effects: readonly Effect[]) => Promise<void>) {}

  async add(line: Effect): Promise<void> {
    if (this.count++ >= MAX_LOG_LINES) return;
    this.waiting.push(line);
    if (!this.committing && !this.timer) await this.flush();
  }

  /** Stops storing lines, and returns those that have not been stored yet. */
  async close(): Promise<Effect[]> {
    this.isClosed = true;
    clearTimeout(this.timer);
    await this.committing;
    return this.waiting;
  }

  /**
   * Commits the waiting lines. Any that the store cannot take go with the next batch, so that a full disk does not fail
   * the action.
   */
  private flush(): Promise<void> | undefined {
    this.timer = undefined;
    if (this.waiting.length === 0) return undefined;
    const lines = this.waiting.splice(0);
    this.committing = this.commit(lines)
      .catch(() => {
        this.waiting = [...lines, ...this.waiting];
      })
      .then(() => {
        this.committing = undefined;
        if (!this.isClosed) this.timer = setTimeout(() => this.flush(), BATCH_MS);
      });
    return this.committing;
  }
}
