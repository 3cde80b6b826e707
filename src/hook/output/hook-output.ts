import type { LogLevel } from "../../base/log.ts";
import { tracedWriteFilter } from "./redaction.ts";

const MAX_LINE_BYTES = 16 * 1024;
const MAX_LOGGED_BYTES = 1024 * 1024;
/** A log record is charged this much besides its text, so that a flood of empty lines also uses up the budget. */
const RECORD_BYTES = 100;
const TAIL_BYTES = 32 * 1024;
const NEWLINE = 0x0a;

/** Logs a hook's output line by line and keeps its end, in bounded space however much it prints. */
export class HookOutput {
  private readonly unfinished = new Map<LogLevel, Buffer>();
  private readonly filters = new Map<LogLevel, ReturnType<typeof tracedWriteFilter>>();
  private budget = MAX_LOGGED_BYTES;
  private unlogged = 0;
  private tail: Buffer = Buffer.alloc(0);

  constructor(private readonly log: (level: LogLevel, line: string) => void) {}

  /** Takes a chunk of output. Each level is a stream of its own, and is cut into lines separately. */
  add(level: LogLevel, chunk: Buffer): void {
    this.keep(chunk);
    const begun = this.unfinished.get(level);
    let rest = begun ? Buffer.concat([begun, chunk]) : chunk;
    while (this.budget > 0) {
      const end = rest.subarray(0, MAX_LINE_BYTES).indexOf(NEWLINE);
      if (end < 0 && rest.length < MAX_LINE_BYTES) {
        this.unfinished.set(level, rest);
        return;
      }
      this.write(level, rest.subarray(0, end < 0 ? MAX_LINE_BYTES : end));
      rest = rest.subarray(end < 0 ? MAX_LINE_BYTES : end + 1);
    }
    this.unfinished.delete(level);
    this.unlogged += rest.length;
  }

  /** Keeps an error that the hook has logged itself. An ops charm reports an exception in no other way. */
  addLoggedError(message: string): void {
    const isAtLineStart = this.tail.length === 0 || this.tail.at(-1) === NEWLINE;
    this.keep(Buffer.from(`${isAtLineStart ? "" : "\n"}${message.trimEnd()}\n`));
  }

  /** Logs what is left, and returns the end of both streams together. */
  finish(): string {
    for (const [level, rest] of this.unfinished) if (rest.length > 0) this.write(level, rest);
    if (this.unlogged > 0) this.log("WARNING", `${this.unlogged} more bytes of output were not logged`);
    return this.tail.toString().trimEnd();
  }

  private keep(chunk: Buffer): void {
    this.tail = Buffer.concat([this.tail, chunk.subarray(-TAIL_BYTES)]).subarray(-TAIL_BYTES);
  }

  private write(level: LogLevel, line: Buffer): void {
    this.budget -= line.length + RECORD_BYTES;
    const filter = this.filters.get(level) ?? tracedWriteFilter();
    this.filters.set(level, filter);
    const shown = filter(line.toString());
    if (shown !== undefined) this.log(level, shown);
  }
}
