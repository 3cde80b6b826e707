/** This file implements `charmer wait`, and `--wait` on the commands that change the model. */

import { type Command, Option } from "commander";
import type { Client } from "../../api/client.ts";
import type { UndeletedStorage, WaitReport } from "../../api/reports.ts";
import type { Params } from "../../api/requests/table.ts";
import { Refusal, Unresponsive } from "../../base/errors.ts";
import { bounded, unlessAborted } from "../../base/signals.ts";
import { modelFlagText } from "../flags/current-model.ts";
import { duration } from "../flags/define-command.ts";
import { failureLine, failuresText, resolvedTarget } from "../output/failures.ts";
import { counted, print, showProgress, showsProgress, warn } from "../output/terminal.ts";
import { durationText } from "../output/times.ts";
import { withDaemon } from "./connect.ts";
import { busyText, byBusyUnits, explained, unexplained } from "./notices.ts";
import { SILENCE_MS } from "./running-daemon.ts";

/** This error ends the command with exit status 3. */
export class TimedOut extends Refusal {}

export interface WaitFlags {
  readonly wait?: boolean;
  readonly timeout: number;
}

/** At most this many causes of failed hooks, or of undeleted storage, are shown. */
const MAX_SHOWN = 5;

export function timeoutOption(): Option {
  return new Option("--timeout <duration>", "how long to wait").argParser(duration).default(30_000, "30s");
}

export function withWaitFlags(command: Command): Command {
  return command
    .option("--wait", "return when every unit has run its hooks")
    .addOption(timeoutOption().implies({ wait: true }));
}

/** An expectation says what a change should have done once the model has settled. */
export interface Expectation {
  /** The storage with these ids should be gone. */
  readonly deleted: readonly string[];
}

/** Makes a change, and then waits if the flags ask for that. */
export function changeModel(
  flags: WaitFlags,
  work: (client: Client) => Promise<unknown>,
  expectation?: Expectation,
): Promise<void> {
  return withDaemon(async (client) => {
    const since = flags.wait ? (await client.call("moment", {})).moment : undefined;
    await work(client);
    if (flags.wait) await wait(client, flags.timeout, { since }, expectation);
  });
}

/** A daemon that is busy may answer this much later than it was asked to. */
const LATE_MS = 3000;

/** Gives the time for which a command with this timeout puts up with a daemon that says nothing. */
export function silenceLimit(timeoutMs: number): number {
  return Math.min(SILENCE_MS, timeoutMs + LATE_MS);
}

/**
 * Rethrows an error, as a timeout if the daemon did not answer, since that is what it means to a command that waits.
 */
export function asTimeout(error: unknown): never {
  throw error instanceof Unresponsive ? new TimedOut(`timed out: ${error.message}`) : error;
}

type Subject = Pick<Params<"wait">, "names" | "since">;

export async function wait(
  client: Client,
  timeoutMs: number,
  subject: Subject = {},
  expectation?: Expectation,
): Promise<void> {
  if (client.silence) client.silence.limitMs = silenceLimit(timeoutMs);
  const { busy, failures, earlierFailures, machines, undeleted } = await waitShowingProgress(
    client,
    timeoutMs,
    subject,
  ).catch(asTimeout);
  const [earlier, ...alsoEarlier] = earlierFailures;
  if (earlier) {
    const more = alsoEarlier.length > 0 ? `, and ${counted(alsoEarlier.length, "more hook")}` : "";
    warn(`this had failed before, and has nothing to do with this command: ${failureLine(earlier)}${more}`);
  }
  if (failures.length > 0) print(failuresText(failures, MAX_SHOWN));
  if (busy.length > 0)
    throw new TimedOut(`timed out after ${durationText(timeoutMs)}; still busy: ${busyText(busy)}`);
  const expectedGone = undeleted.filter(({ id }) => expectation?.deleted.includes(id));
  if (expectedGone.length > 0) throw new Refusal(undeletedText(expectedGone));
  if (undeleted.length > 0) warn(undeletedText(undeleted));
  const [fault, ...otherFaults] = machines;
  if (fault) {
    const others =
      otherFaults.length > 0
        ? ` (so ${otherFaults.length > 1 ? "are" : "is"} ${otherFaults.map(({ machine }) => machine).join(", ")})`
        : "";
    throw new Refusal(`machine ${fault.machine} is down${others}: ${fault.message}`);
  }
  const [first, ...others] = failures;
  if (!first) return;
  const more = others.length > 0 ? `, and ${counted(others.length, "more hook")}` : "";
  const target = others.length > 0 ? `--all${modelFlagText()}` : resolvedTarget(first);
  throw new Refusal(
    `${failureLine(first)}${more}; mend the cause, then run: charmer resolved --retry ${target}`,
  );
}

export function undeletedText(undeleted: readonly UndeletedStorage[]): string {
  const causes = undeleted
    .slice(0, MAX_SHOWN)
    .map(({ id, cause }) => `the storage ${id} was not deleted: ${cause}`);
  const ids = undeleted.map(({ id }) => id).join(" ");
  return `${causes.join("; ")}; then run: charmer detach-storage ${ids} --destroy-storage${modelFlagText()}`;
}

/** A command that waits for a hook, and has no timeout of its own, gives up after this long. */
export const HOOK_WAIT_MS = 30 * 60_000;

/** Waits for a request that hooks can hold up. `goesOn` says what becomes of it if the time runs out first. */
export function whileHooksRun<T>(
  client: Client,
  timeoutMs: number,
  goesOn: string,
  call: Promise<T>,
): Promise<T> {
  const reason = (): Error => new TimedOut(`timed out after ${durationText(timeoutMs)}; ${goesOn}`);
  return explained(byBusyUnits(client), () =>
    bounded({ timeout: { ms: timeoutMs, reason } }, (signal) => unlessAborted(call, signal)),
  );
}

async function waitShowingProgress(client: Client, timeoutMs: number, subject: Subject): Promise<WaitReport> {
  const call = (): Promise<WaitReport> =>
    client.call("wait", { timeoutMs, progress: showsProgress, ...subject }, (busy) =>
      showProgress(`${counted(busy.length, "unit")} busy: ${busyText(busy)}`),
    );
  return (showsProgress ? unexplained(call) : explained(byBusyUnits(client), call)).finally(() =>
    showProgress(""),
  );
}
