/** One run of a hook's process, and what its ending means for the unit. */
import type { HookContext } from "../hook/context.ts";
import type { Ending } from "../hook/runner.ts";
import type { Effect } from "../model/effects.ts";
import type { Time } from "../model/records.ts";
import { MAX_STARTS } from "./operation.ts";
import { failed, postponed, succeeded } from "./outcomes.ts";
import type { UnitView } from "./view.ts";

/** Why the agent ended a hook. */
export type Interruption =
  { readonly kind: "shutdown" } | { readonly kind: "overdue"; readonly cause: string };

export interface Attempt {
  readonly context: HookContext;
  readonly waitedMs: number;
  readonly started: Time;
  readonly ended: Time;
  readonly ending: Ending;
  readonly output: string;
  readonly interruption: Interruption | undefined;
  /** Why the model declined the writes of a hook that exited 0. */
  readonly refusal?: string;
}

/** Why the attempt did not succeed, if it did not. */
export function troubleWith({ ending, interruption, refusal }: Attempt): string | undefined {
  if (refusal) return `its changes were refused: ${refusal}`;
  if (interruption)
    return interruption.kind === "shutdown" ? "ended so that the daemon could stop" : interruption.cause;
  switch (ending.kind) {
    case "exited":
      return ending.code === 0 ? undefined : `exit status ${ending.code}`;
    case "signalled":
      return `killed by ${ending.signal}`;
    case "unstartable":
      return ending.cause;
  }
}

export function concluded(view: UnitView, attempt: Attempt): Effect[] {
  const { context, ended, output, interruption } = attempt;
  const { hook } = context.situation;
  const cause = troubleWith(attempt);
  const entry = historyEntry(attempt, cause);
  if (!cause) return [entry, ...context.effects(), ...succeeded(view, hook, ended)];
  if (interruption?.kind === "shutdown") return [entry, ...postponed(view)];
  // The intent stays, as it would after a crash.
  if (wasCutShort(attempt) && (view.facts.progress.intent?.starts ?? 0) < MAX_STARTS) return [entry];
  return [entry, ...failed(view, hook, { cause, output }, ended)];
}

/** These signals come from outside, as when the host shuts down, and say nothing about the hook. */
function wasCutShort({ ending, interruption }: Attempt): boolean {
  return !interruption && ending.kind === "signalled" && ["SIGTERM", "SIGKILL"].includes(ending.signal);
}

function historyEntry(
  { context, waitedMs, started, ended, ending }: Attempt,
  error: string | undefined,
): Effect {
  const { hook, relation, remoteUnit } = context.situation;
  return {
    kind: "history",
    event: {
      kind: "hook",
      at: started,
      hook: hook.name,
      ...(relation && { relation: relation.id }),
      ...(remoteUnit && { remoteUnit }),
      waitedMs,
      durationMs: ended - started,
      ...(ending.kind === "exited" && { exitCode: ending.code }),
      ...(ending.kind === "signalled" && { signal: ending.signal }),
      ...(error && { error }),
    },
  };
}
