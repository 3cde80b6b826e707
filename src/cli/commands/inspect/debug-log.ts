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
import { printable } from "../../output/printable.ts";
import { exitWhenUnread } from "../../output/streams.ts";
import { colours, print } from "../../output/terminal.ts";
import { isoTime, preciseTime } from "../../output/times.ts";

interface LineFlags {
  readonly date?: boolean;
  readonly ms?: boolean;
  readonly utc?: boolean;
  readonly location?: boolean;
}

interface LogFlags extends LineFlags {
  readonly lines: number;
  readonly replay?: boolean;
  readonly limit?: number;
  readonly tail?: boolean;
  readonly level: LogLevel;
  readonly include?: string[];
  readonly exclude?: string[];
  readonly includeModule?: string[];
  readonly excludeModule?: string[];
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
    .option("--include-module <module>", "only this module and those under it, such as unit.kv/0", repeated)
    .option("--exclude-module <module>", "not this module or those under it", repeated)
    .option("--date", "show each line's date")
    .option("--ms", "show milliseconds")
    .option("--utc", "show times in UTC")
    .option("--location", "add Juju's column for a place in its source, which is always -")
    .addOption(formatOption("text"))
    .action(debugLog);
}

function parseLevel(text: string): LogLevel {
  const found = LOG_LEVELS.find((each) => each === text.toUpperCase().replace(/^WARN$/, "WARNING"));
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
    includeModules: flags.includeModule,
    excludeModules: flags.excludeModule,
  };
  const show = (records: LogRecord[]): void => {
    if (!isDataFormat(format)) return void print(records.map((record) => logLine(record, flags)).join("\n"));
    // A log may have no end, so JSON is printed as one object on each line, and YAML as a list that grows.
    const documents = records.map((record) => ({ ...record, model: undefined, time: isoTime(record.time) }));
    for (const each of format === "json" ? documents : [documents]) void printData(each, format);
  };
  exitWhenUnread();
  await withDaemon((client) => unexplained(() => client.call("logs", params, show)));
}

const COLOURS = {
  TRACE: "dim",
  DEBUG: "dim",
  INFO: "blue",
  WARNING: "yellow",
  ERROR: "red",
  CRITICAL: "red",
} as const;

/** Formats a log record. The later lines of a message are indented, so that none can pass for a record of its own. */
export function logLine({ time, level, entity, module, message }: LogRecord, flags: LineFlags = {}): string {
  const when = preciseTime(time, flags.utc).slice(flags.date ? 0 : 11, flags.ms ? 23 : 19);
  const text = message.split("\n").map(printable).join("\n    ");
  return `${entity}: ${when} ${colours[COLOURS[level]](level)} ${printable(module)} ${flags.location ? "- " : ""}${text}`;
}
