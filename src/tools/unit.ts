/** The unit's own configuration, address, status and log. */
import { LOG_LEVELS, type LogLevel } from "../api/reports.ts";
import { valueIn } from "../values/bag.ts";
import { UsageError } from "../values/refusal.ts";
import { quote } from "../values/text.ts";
import { fields, mapping } from "../values/value.ts";
import { commonFormats, dialectFormats } from "./formats.ts";
import { required, type Tool, type Tools } from "./tool.ts";

const SETTABLE = ["maintenance", "blocked", "waiting", "active"] as const;

/** Other spellings of levels, with Python's numbers, which the tools of 2012 took. */
const LEVEL_ALIASES = new Map<string, LogLevel>([
  ["WARN", "WARNING"],
  ["10", "DEBUG"],
  ["20", "INFO"],
  ["30", "WARNING"],
  ["40", "ERROR"],
  ["50", "CRITICAL"],
]);

const log: Tool = {
  summary: "Write a message to the unit's log.",
  usage: "word ...",
  maxArgs: Number.POSITIVE_INFINITY,
  flags: {
    "log-level": { short: "l", value: "level", help: `one of ${LOG_LEVELS.join(", ")}; INFO by default` },
    debug: { help: "log at DEBUG" },
  },
  formerlyPrinted: true,
  run({ context, args, text, isSet }) {
    required(args[0], "no message specified");
    const module = `unit.${context.unit}.juju-log`;
    const wanted = isSet("debug") ? "DEBUG" : (text("log-level") ?? "INFO").toUpperCase();
    const level = LOG_LEVELS.find((each) => each === wanted) ?? LEVEL_ALIASES.get(wanted);
    if (!level) context.log("WARNING", module, `${quote(wanted)} is not a log level; using INFO`);
    const { relation } = context.situation;
    context.log(level ?? "INFO", module, `${relation ? `${relation.id}: ` : ""}${args.join(" ")}`);
    return null;
  },
};

export const unitTools: Tools = {
  "juju-log": log,
  "ensemble-log": log,

  "config-get": {
    summary: "Print one option of the application's configuration, or all of it.",
    usage: "[key]",
    maxArgs: 1,
    flags: { all: { short: "a", help: "include options that have no value" } },
    formats: dialectFormats,
    run({ context, args: [key], isSet }) {
      const { config } = context.situation.facts;
      if (!key) return mapping(config.filter(([, value]) => value !== null || isSet("all")));
      if (isSet("all")) throw new UsageError(`cannot use argument --all together with key ${quote(key)}`);
      return valueIn(config, key);
    },
  },

  "unit-get": {
    summary: "Print the unit's address.",
    usage: "private-address|public-address",
    maxArgs: 1,
    formats: commonFormats,
    run({ context, args }) {
      const setting = required(args[0], "no setting specified");
      if (setting === "private-address" || setting === "public-address")
        return context.situation.facts.machine.address;
      throw new UsageError(`unknown setting ${quote(setting)}`);
    },
  },

  "status-set": {
    summary: "Set the workload's status, at once.",
    usage: `${SETTABLE.join("|")} [message]`,
    maxArgs: 2,
    async run({ context, args: [word, message = ""] }) {
      const choices = `expected one of ${SETTABLE.join(", ")}`;
      required(word, `no status specified; ${choices}`);
      const status = required(
        SETTABLE.find((each) => each === word),
        `invalid status ${quote(word ?? "")}, ${choices}`,
      );
      await context.setStatus(status, message);
      return null;
    },
  },

  "status-get": {
    summary: "Print the workload's status.",
    usage: "",
    maxArgs: 0,
    flags: { "include-data": { help: "print the message too" } },
    formats: commonFormats,
    run({ context, format, isSet }) {
      const { status, message } = context.status();
      if (isSet("include-data")) return fields({ status, message, "status-data": mapping([]) });
      return format === "smart" ? status : fields({ status });
    },
  },
};
