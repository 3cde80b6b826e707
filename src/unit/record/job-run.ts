/** One run of a job's process, and what its ending means for the unit. */

import type { Time } from "../../base/clock.ts";
import type { HookContext } from "../../hook/context/context.ts";
import type { RunResult } from "../../hook/runner.ts";
import { exitCause, returnCode } from "../../machine/exit.ts";
import type { Effect } from "../../model/agent/effects.ts";
import type { Hook } from "../../model/core/jobs.ts";
import { isTask } from "../../model/core/jobs.ts";
import type { TaskOutcome } from "../../model/core/records.ts";
import { jsonKey } from "../../values/json.ts";
import type { MapEntry, Value } from "../../values/value.ts";
import { int, withValueAt } from "../../values/value.ts";
import { MAX_STARTS, TERMINATED } from "../resolve/operation.ts";
import { recordFailure, recordStillFailed, recordSuccess } from "./outcomes.ts";
import type { Step } from "./step.ts";

/** How much of a failed hook's output status shows. */
const FAILURE_LINES = 20;
const FAILURE_CHARACTERS = 4096;

/** Why the agent ended a job. */
export interface Interruption {
  readonly kind: "shutdown" | "overdue" | "cancelled" | "reboot";
  readonly cause: string;
}

export interface JobRun extends RunResult {
  readonly context: HookContext;
  readonly waitedMs: number;
  readonly started: Time;
  readonly durationMs: number;
  readonly interruption: Interruption | undefined;
  /** The last lines of an action's log, which have yet to be stored. */
  readonly logged: readonly Effect[];
  /** Why the model declined the writes of a job that exited 0. */
  readonly refusal?: string;
}

/** Why the attempt did not succeed, if it did not. */
export function failureCause({ exit, interruption, refusal }: JobRun): string | undefined {
  return refusal ? `its changes were refused: ${refusal}` : (interruption?.cause ?? exitCause(exit));
}

export function asksForReboot(run: JobRun): boolean {
  return run.interruption?.kind === "reboot" || (run.context.reboot !== undefined && !failureCause(run));
}

export function recordOutcome(step: Step, run: JobRun): void {
  const { context } = run;
  const { job } = context.snapshot;
  const cause = failureCause(run);
  step.add(historyEntry(run, cause), ...(cause ? [] : context.writes.effects()));
  if (asksForReboot(run)) {
    step.advance({
      intent: null,
      reboot: { boot: step.view.boot, resume: cause && !isTask(job) ? job : null },
    });
  }

  if (isTask(job)) {
    step.advance({ intent: null });
    step.add(...run.logged, { kind: "task-ended", task: job.task, outcome: taskOutcome(run, cause) });
  } else if (cause) {
    recordUnfinishedHook(step, job, run, cause);
  } else {
    recordSuccess(step, job);
  }
}

function recordUnfinishedHook(step: Step, hook: Hook, run: JobRun, cause: string): void {
  const { interruption, context } = run;
  const output = context.redaction.ofOutput(run.output).split("\n").slice(-FAILURE_LINES).join("\n");
  const starts = step.view.facts.progress.intent?.starts ?? 0;
  if (interruption?.kind === "reboot") return;
  if (context.snapshot.shell) recordStillFailed(step, hook);
  // A hook that the daemon ended in order to stop is run again later, and this start is not held against it.
  else if (interruption?.kind === "shutdown") step.advance({ intent: { job: hook, starts: starts - 1 } });
  // Otherwise the intent of one that was cut short stays, as it would after a crash.
  else if (!wasCutShort(run) || starts >= MAX_STARTS)
    recordFailure(step, hook, { cause, output: output.slice(-FAILURE_CHARACTERS) });
}

/** These signals come from outside, as when the host shuts down, and say nothing about the hook. */
function wasCutShort({ exit, interruption }: JobRun): boolean {
  return !interruption && exit.kind === "signalled" && ["SIGTERM", "SIGKILL"].includes(exit.signal);
}

function taskOutcome(run: JobRun, cause: string | undefined): TaskOutcome {
  const { context, interruption, refusal, exit } = run;
  const results = taskResults(run, context.action.results);
  if (interruption?.kind === "cancelled") return { status: "aborted", message: interruption.cause, results };
  if (interruption?.kind === "shutdown") return { status: "failed", message: TERMINATED, results };
  // A command's exit status is its result, whatever it is.
  const ranItsCourse =
    context.snapshot.job.kind === "exec" && !interruption && !refusal && exit.kind === "exited";
  const message = ranItsCourse ? undefined : (cause ?? context.action.failure);
  return {
    status: message === undefined ? "completed" : "failed",
    message: message ?? "",
    results,
    ...(refusal && { writesRefused: true }),
  };
}

/** What a process returned and printed, added to `own`. */
export function taskResults({ exit, streams = [] }: RunResult, own: Value): Value {
  const added: MapEntry[] = [["return-code", int(returnCode(exit))], ...streams];
  return added.reduce((results, [key, value]) => withValueAt(results, [jsonKey(key)], value), own);
}

function historyEntry(
  { context, waitedMs, started, durationMs, exit, output }: JobRun,
  error: string | undefined,
): Effect {
  const { job, why, relation, remoteUnit } = context.snapshot;
  return {
    kind: "history",
    details: context.trace.details(output, context.writes.effects(), !error),
    event: {
      kind: isTask(job) ? job.kind : "hook",
      at: started,
      hook: job.name,
      why,
      ...(relation && { relation: relation.id }),
      ...(remoteUnit && { remoteUnit }),
      waitedMs,
      durationMs,
      ...(exit.kind === "exited" && { exitCode: exit.code }),
      ...(exit.kind === "signalled" && { signal: exit.signal }),
      ...(error && { error }),
    },
  };
}
