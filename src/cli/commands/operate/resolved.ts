import { type Command, Option } from "commander";
import type { FailureReport } from "../../../api/reports.ts";
import type { Params } from "../../../api/requests/table.ts";
import { UsageError } from "../../../base/errors.ts";
import { changeModel, type WaitFlags, withWaitFlags } from "../../connection/waiting.ts";
import { defineCommand } from "../../flags/define-command.ts";
import { printable } from "../../output/printable.ts";
import { print } from "../../output/terminal.ts";

interface ResolvedFlags extends WaitFlags {
  readonly retry?: boolean;
  readonly all?: boolean;
}

export function addResolvedCommand(program: Command): void {
  withWaitFlags(
    defineCommand(program, "resolved", "Get a unit past a failed hook, by running it again or skipping it", [
      "resolved --retry kv/0",
      "resolved web/0 store",
      "resolved --retry --all --wait",
    ]),
  )
    .alias("resolve")
    .usage("[options] <unit> [relation]")
    .argument("[unit...]", "units, or one unit and the name or id of its failed relation")
    .option("-r, --retry", "run the hook again")
    .addOption(new Option("--no-retry", "skip the hook, which is the default"))
    .option("--all", "every failed hook in the model")
    .action((words: string[], flags: ResolvedFlags) => {
      const params = { targets: targetsOf(words, flags.all === true), retry: flags.retry === true };
      return changeModel(flags, async (client) => {
        const { failures } = await client.call("resolve", params);
        for (const failure of failures)
          print(printable(`${failure.unit}: ${nextStepText(failure, params.retry)}`));
      });
    });
}

function nextStepText({ hook, relation, kind, deferred }: FailureReport, retry: boolean): string {
  if (kind === "upgrade") return "replacing the charm's files again";
  const what = `the ${hook} hook${relation ? ` of ${relation}` : ""}${deferred ? " once the unit is started and out of error" : ""}`;
  return retry ? `retrying ${what}` : `skipping ${what}, which will not be run again (--retry reruns a hook)`;
}

function targetsOf(words: readonly string[], all: boolean): Params<"resolve">["targets"] {
  const [unit, second] = words;
  if (all === (unit !== undefined))
    throw new UsageError(all ? "give units or --all, not both" : "give a unit, or --all");
  if (unit === undefined) return "all";
  return words.length === 2 && !second?.includes("/")
    ? [{ unit, relation: second }]
    : words.map((each) => ({ unit: each }));
}
