import { readFileSync } from "node:fs";
import { pino } from "pino";
import type { LogRecord } from "../../api/reports.ts";
import type { Log, LogLevel } from "../../base/log.ts";
import { LOG_LEVELS } from "../../base/log.ts";
import { LogFiles, type Rotation } from "./log-files.ts";

const ROTATION: Rotation = { maxBytes: 10 * 1024 * 1024, files: 4 };

const PINO_LEVELS = {
  TRACE: "trace",
  DEBUG: "debug",
  INFO: "info",
  WARNING: "warn",
  ERROR: "error",
  CRITICAL: "fatal",
} as const satisfies Record<LogLevel, string>;

/** The daemon and all its units write to this log, which keeps pino's JSON lines in rotated files. */
export class DaemonLog {
  private readonly files: LogFiles;
  private logger: ReturnType<typeof pino<never>> | undefined;
  private readonly followers = new Set<(record: LogRecord) => void>();

  constructor(directory: string, rotation: Rotation = ROTATION) {
    this.files = new LogFiles(directory, rotation);
  }

  /** Returns the log that one entity writes to. `model` is the uuid of the entity's model. */
  for(entity: string, model?: string): Log {
    return (level, module, message) => {
      this.logger ??= pino({ level: "trace", base: null }, this.files);
      // The message is given as a field, so that a `%s` in a hook's text is never taken for a format.
      this.logger[PINO_LEVELS[level]]({ model, entity, module, msg: message });
      for (const follower of this.followers)
        follower({ time: Date.now(), level, model, entity, module, message });
    };
  }

  /** Returns the last `count` records that are wanted, oldest first. */
  latest(count: number, isWanted: (record: LogRecord) => boolean): LogRecord[] {
    const records: LogRecord[] = [];
    for (const path of this.files.paths()) {
      if (records.length >= count) break;
      const lines = readFileSync(path, "utf8").split("\n");
      while (lines.length > 0 && records.length < count) {
        const record = parseLine(lines.pop() ?? "");
        if (record && isWanted(record)) records.push(record);
      }
    }
    return records.reverse();
  }

  /** Calls `follower` with each new record, until the function that it returns is called. */
  follow(follower: (record: LogRecord) => void): () => void {
    this.followers.add(follower);
    return () => this.followers.delete(follower);
  }
}

/** Returns undefined for a line that a crash or a full disk cut short. */
function parseLine(line: string): LogRecord | undefined {
  try {
    const { time, level, model, entity, module, msg } = JSON.parse(line);
    return { time, level: LOG_LEVELS[level / 10 - 1] ?? "INFO", model, entity, module, message: msg };
  } catch {
    return undefined;
  }
}
