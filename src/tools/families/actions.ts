import { Refusal, UsageError } from "../../base/errors.ts";
import { quote } from "../../base/text.ts";
import type { Value } from "../../values/value.ts";
import { valueAt, withValueAt } from "../../values/value.ts";
import { commonFormats } from "../formats.ts";
import type { ToolCall, Tools } from "../tool.ts";
import { required } from "../tool.ts";

const RESERVED_KEYS = ["stdout", "stderr", "stdout-encoding", "stderr-encoding"];
const MAX_LOG_LINE = 16 * 1024;
const MAX_KEY_DEPTH = 32;

function runningAction({ context }: ToolCall): { task: number; params: Value } {
  const { job, request } = context.snapshot;
  if (job.kind !== "action" || request?.kind !== "action") throw new Refusal("not running an action");
  return { task: job.task, params: request.params };
}

function parseResult(word: string): { path: string[]; value: string } {
  const [, key, value] = /^([^=]*)=(.*)$/s.exec(word) ?? [];
  if (key === undefined || value === undefined)
    throw new UsageError(`argument ${quote(word)} must be of the form key...=value`);
  const path = key.split(".");
  const invalid = path.find((part) => !/^[a-z\d](?:[a-z\d-]*[a-z\d])?$/.test(part));
  if (invalid !== undefined) {
    throw new UsageError(
      `key ${quote(invalid)} must start and end with lowercase alphanumeric, and contain only those and hyphens`,
    );
  }
  if (path.length > MAX_KEY_DEPTH) throw new UsageError(`a key can have at most ${MAX_KEY_DEPTH} parts`);
  const reserved = RESERVED_KEYS.find((name) => name === path[0]);
  if (reserved) throw new UsageError(`cannot set reserved action key ${quote(reserved)}`);
  return { path, value };
}

export const actionTools: Tools = {
  "action-get": {
    summary: "Print one of the action's parameters, or all of them.",
    usage: "[key[.key ...]]",
    maxArgs: 1,
    formats: commonFormats,
    run: (call) => valueAt(runningAction(call).params, call.args[0] ? call.args[0].split(".") : []),
  },

  "action-set": {
    summary: "Add to the action's results.",
    takesAnyText: true,
    usage: "key[.key ...]=value ...",
    takesValues: true,
    maxArgs: Number.POSITIVE_INFINITY,
    run(call) {
      const results = call.args.map(parseResult);
      runningAction(call);
      call.context.countWritten(call.args.join().length);
      const { action } = call.context;
      for (const { path, value } of results) action.results = withValueAt(action.results, path, value);
      return null;
    },
  },

  "action-fail": {
    summary: "Mark the action as failed. The script goes on.",
    takesAnyText: true,
    usage: "[message]",
    maxArgs: 1,
    run(call) {
      runningAction(call);
      call.context.action.failure =
        call.args[0] || "action failed without reason given, check action for errors";
      return null;
    },
  },

  "action-log": {
    summary: "Tell whoever is waiting for the action how it is going.",
    takesAnyText: true,
    usage: "word ...",
    maxArgs: Number.POSITIVE_INFINITY,
    async run(call) {
      required(call.args[0], "no message specified");
      const message = call.args.join(" ").slice(0, MAX_LOG_LINE);
      const { context } = call;

      await context.actionLog.add({
        kind: "task-logged",
        task: runningAction(call).task,
        message,
        at: context.now(),
      });
      return null;
    },
  },
};
