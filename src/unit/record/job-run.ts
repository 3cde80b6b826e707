/** This file describes one run of a job, and records what the end of the run means for the unit. */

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

/** Status shows at most this much of a failed hook's output. */
const FAILURE_LINES = 20;
const FAILURE_CHARACTERS = 4096;

/** An interruption says why the agent ended a job. */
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
  /** This says why the model declined the writes of a job that exited 0. */
  readonly refusal?: string;
}

/** Says why the run failed, or gives undefined if it succeeded. */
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
  // The intent of a hook that was cut short stays, as it would after a crash, until it has used up its starts.
  else if (!wasCutShort(run) || starts >= MAX_STARTS)
    recordFailure(step, hook, { cause, output: output.slice(-FAILURE_CHARACTERS) });
}

/** Says whether SIGTERM or SIGKILL came from outside, as when the host shuts down. That is no fault of the hook. */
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

/** Adds a process's return code, and what it printed, to the results that the task itself has set. */
export function taskResults({ exit, streams = [] }: RunResult, ownResults: Value): Value {
  const added: MapEntry[] = [["return-code", int(returnCode(exit))], ...streams];
  return added.reduce((results, [key, value]) => withValueAt(results, [jsonKey(key)], value), ownResults);
}

function historyEntry(
  { context, waitedMs, started, durationMs, exit, output }: JobRun,
  cause: string | undefined,
): Effect {
  const { job, reason: why, relation, remoteUnit } = context.snapshot;
  return {
    kind: "history",
    details: context.trace.details(output, context.writes.effects(), !cause),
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
      ...(cause && { error: cause }),
    },
  };
}
