/** `juju-exec` lets a timer or a workload in a container run a command as a hook of one of that container's units. */

import type { MachineFacts } from "../../api/controller-link.ts";
import type { TaskReport } from "../../api/reports.ts";
import type { CheckedParams } from "../../api/requests/table.ts";
import { causeOf, Refusal, UsageError } from "../../base/errors.ts";
import { unitTag } from "../../base/names.ts";
import { LONGEST_TIMER_MS } from "../../base/signals.ts";
import { quote } from "../../base/text.ts";
import type { ToolReply, ToolRequest } from "../../hook/shim/tool-socket.ts";
import { returnCodeOf, streamOf } from "../../model/agent/task-results.ts";
import { parseCommandLine } from "../../tools/flags.ts";

/** Makes the request of `charmer exec` about a model. */
export type ExecOnUnit = (
  model: string,
  params: CheckedParams<"exec">,
  signal: AbortSignal,
) => Promise<{ tasks: TaskReport[] }>;

const USAGE =
  "usage: juju-exec [-r RELATION] [--remote-unit UNIT] [--force-remote-unit] UNIT|--no-context COMMAND";

const FLAGS = {
  unit: { short: "u", value: "unit", help: "" },
  relation: { short: "r", value: "id", help: "" },
  "remote-unit": { value: "unit", help: "" },
  "force-remote-unit": { help: "" },
  "no-context": { help: "" },
};

export async function serveJujuExec(
  request: ToolRequest,
  facts: MachineFacts,
  exec: ExecOnUnit,
): Promise<ToolReply> {
  try {
    if (isInHook(request))
      throw new Refusal("juju-exec cannot be called from inside a hook, which it would wait for");
    const params = { ...targetOf(request.args, facts), applications: [], waitMs: LONGEST_TIMER_MS };
    const [task] = (await exec(facts.model.name, params, request.caller.whenGone())).tasks;
    if (task?.status !== "completed") throw new Refusal(task?.message || "the command did not finish");
    return { stdout: streamOf(task, "stdout"), stderr: streamOf(task, "stderr"), status: returnCodeOf(task) };
  } catch (error) {
    return { stdout: "", stderr: `ERROR ${causeOf(error)}\n`, status: error instanceof UsageError ? 2 : 1 };
  }
}

function isInHook(request: ToolRequest): boolean {
  try {
    return Boolean(request.context());
  } catch {
    return false;
  }
}

function targetOf(
  words: readonly string[],
  { machine, units }: MachineFacts,
): Pick<CheckedParams<"exec">, "command" | "units" | "machines" | "relation"> {
  const { args, flags } = parseCommandLine(words, FLAGS);
  const text = (flag: string): string | undefined => flags.get(flag)?.toString();
  const name = flags.get("no-context") ? undefined : (text("unit") ?? args.shift() ?? "");
  if (args.length === 0) throw new UsageError(USAGE);
  const command = args.join(" ");
  if (name === undefined) return { command, units: [], machines: [machine.id] };

  const unit = units.find((each) => each === name || unitTag(each) === name);
  if (!unit) throw new Refusal(`unit ${quote(name)} not found on this machine`);
  const id = text("relation");
  const about = { remoteUnit: text("remote-unit"), forceRemoteUnit: flags.get("force-remote-unit") === true };
  if (!id && about.remoteUnit) throw new UsageError("a remote unit needs --relation");
  return { command, units: [unit], machines: [], relation: id ? { relation: id, ...about } : undefined };
}
