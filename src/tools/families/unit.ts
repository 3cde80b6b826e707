/** These tools give a unit its config, log, resources and cloud, and let it ask for a reboot. */

import { CLOUD } from "../../api/model-names.ts";
import { causeOf, Refusal, UsageError } from "../../base/errors.ts";
import type { LogLevel } from "../../base/log.ts";
import { LOG_LEVELS } from "../../base/log.ts";
import { applicationOf } from "../../base/names.ts";
import { quote } from "../../base/text.ts";
import { valueIn } from "../../values/bag.ts";
import { fields, mapping } from "../../values/value.ts";
import { commonFormats, dialectFormats } from "../formats.ts";
import { required, type Tool, type Tools } from "../tool.ts";

/** These are other spellings of the log levels. They include Python's numbers, which the tools of 2012 took. */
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
  takesAnyText: true,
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
    const { relation } = context.snapshot;
    context.log(level ?? "INFO", module, `${relation ? `${relation.id}: ` : ""}${args.join(" ")}`);
    if (level === "ERROR" || level === "CRITICAL") context.onErrorLogged?.(args.join(" "));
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
      const { config } = context.snapshot.facts;
      if (!key) return mapping(config.filter(([, value]) => value !== null || isSet("all")));
      if (isSet("all")) throw new UsageError(`cannot use argument --all together with key ${quote(key)}`);
      return valueIn(config, key);
    },
  },

  "resource-get": {
    summary: "Print the path of the unit's own copy of a resource.",
    usage: "name",
    maxArgs: 1,
    verbatim: true,
    run({ context, args }) {
      const name = required(args[0], "missing resource name");
      const { charm, resources } = context.snapshot.facts;
      const declared = charm.resources.find((each) => each.name === name);
      const resource = resources.find((each) => each.name === name);
      const refuse = (cause: string): never => {
        throw new Refusal(`could not download resource: ${cause}`);
      };
      if (!declared) return refuse(`the charm has no file resource ${quote(name)}`);
      if (!resource)
        return refuse(
          `none has been attached; run: charmer attach-resource ${applicationOf(context.unit)} ${name}=PATH`,
        );
      return context.resourcePath(resource, declared.filename).catch((error) => refuse(causeOf(error)));
    },
  },

  "credential-get": {
    summary: "Print the cloud of a trusted application. It is this host, which needs no credential.",
    usage: "",
    maxArgs: 0,
    formats: commonFormats,
    run({ context }) {
      if (context.snapshot.facts.trusted) return fields({ name: CLOUD, type: "manual" });
      throw new Refusal(
        `cannot access cloud credentials: permission denied; run: charmer trust ${applicationOf(context.unit)}`,
      );
    },
  },

  "juju-reboot": {
    summary: "Ask for the host to be rebooted, once the hook has succeeded.",
    usage: "",
    maxArgs: 0,
    flags: { now: { help: "end the hook at once, and run it again after the reboot" } },
    run({ context, isSet }) {
      if (context.snapshot.job.kind === "action")
        throw new Refusal("juju-reboot is not supported when running an action.");
      context.requestReboot(isSet("now") ? "now" : "after");
      return null;
    },
  },
};
