import { type Command, InvalidArgumentError } from "commander";
import type { LogRecord } from "../../../api/reports.ts";
import type { LogLevel } from "../../../base/log.ts";
import { LOG_LEVELS } from "../../../base/log.ts";
import { withDaemon } from "../../connection/connect.ts";
import { unexplained } from "../../connection/notices.ts";
import {
  defineCommand,
  formatOption,
  isDataFormat,
  repeated,
  wholeNumber,
} from "../../flags/define-command.ts";
import { printData } from "../../output/data.ts";
import { colours, exitWhenUnread, type Paint, print, printable } from "../../output/terminal.ts";
import { clockTime, isoTime } from "../../output/times.ts";

interface LogFlags {
  readonly lines: number;
  readonly replay?: boolean;
  readonly limit?: number;
  readonly tail?: boolean;
  readonly level: LogLevel;
  readonly include?: string[];
  readonly exclude?: string[];
  readonly format: string;
}

export function addDebugLogCommand(program: Command): void {
  defineCommand(program, "debug-log", "Show what hooks and the daemon have logged", [
    "debug-log --replay --no-tail",
    "debug-log -i kv/0 -l warning -n 50",
  ])
    .option("-n, --lines <count>", "begin with this many of the latest lines", wholeNumber, 10)
    .option("--replay", "begin with all that is kept")
    .option("--limit <count>", "show this many of the latest lines, and exit; 0 for no limit", wholeNumber)
    .option("--tail", "keep following the log, which is the default on a terminal")
    .option("--no-tail", "exit at the end of the log")
    .option("-l, --level <level>", "only this level and above", parseLevel, "TRACE")
    .option("-i, --include <name>", "only this unit or application; * matches anything", repeated)
    .option("-x, --exclude <name>", "not this unit or application", repeated)
    .addOption(formatOption("text"))
    .action(debugLog);
}

function parseLevel(text: string): LogLevel {
  const found = LOG_LEVELS.find((each) => each === text.toUpperCase());
  if (!found) throw new InvalidArgumentError(`expected one of ${LOG_LEVELS.join(", ")}`);
  return found;
}

async function debugLog(flags: LogFlags): Promise<void> {
  const { lines, replay, limit, tail, level, include = [], exclude = [], format } = flags;
  const follow = !limit && (tail ?? process.stdout.isTTY === true);
  const params = {
    backlog: limit || (replay || limit === 0 ? null : lines),
    follow,
    level,
    include,
    exclude,
  };
  const show = (records: LogRecord[]): void => {
    if (!isDataFormat(format)) return void print(records.map(logLine).join("\n"));
    // A log may have no end, so JSON is printed as one object on each line, and YAML as a list that grows.
    const documents = records.map((record) => ({ ...record, model: undefined, time: isoTime(record.time) }));
    for (const each of format === "json" ? documents : [documents]) void printData(each, format);
  };
  exitWhenUnread();
  await withDaemon((client) => unexplained(() => client.call("logs", params, show)));
}

const PAINTS: Readonly<Record<LogLevel, Paint>> = {
  TRACE: colours.dim,
  DEBUG: colours.dim,
  INFO: colours.blue,
  WARNING: colours.yellow,
  ERROR: colours.red,
  CRITICAL: colours.red,
};

/** Formats a log record. The later lines of a message are indented, so that none can pass for a record of its own. */
export function logLine({ time, level, entity, module, message }: LogRecord): string {
  const text = message.split("\n").map(printable).join("\n    ");
  return `${entity}: ${clockTime(time)} ${PAINTS[level](level)} ${printable(module)} ${text}`;
}
