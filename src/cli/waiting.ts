/** `charmer wait`, and `--wait` on the commands that change the model. */

import { type Command, Option } from "commander";
import type { Client } from "../api/client.ts";
import type { BusyUnit, WaitReport } from "../api/reports.ts";
import { Refusal } from "../values/refusal.ts";
import { withDaemon } from "./connection.ts";
import { modelFlagText } from "./current-model.ts";
import { duration } from "./definition.ts";
import { failureDetails, failureLine, resolvedTarget } from "./failures.ts";
import { counted, print, printable, shortened } from "./terminal.ts";
import { durationText } from "./times.ts";

/** Exit status 3. */
export class TimedOut extends Refusal {}

export interface WaitFlags {
  readonly wait?: boolean;
  readonly timeout: number;
}

/** Longer lists are cut short. */
const SHOWN = 5;

export function timeoutOption(): Option {
  return new Option("--timeout <duration>", "how long to wait").argParser(duration).default(30_000, "30s");
}

export function withWaitFlags(command: Command): Command {
  return command
    .option("--wait", "return when every unit has run its hooks")
    .addOption(timeoutOption().implies({ wait: true }));
}

/** Makes a change, and then waits if the flags ask for that. */
export function change(flags: WaitFlags, work: (client: Client) => Promise<unknown>): Promise<void> {
  return withDaemon(async (client) => {
    await work(client);
    if (flags.wait) await wait(client, flags.timeout);
  });
}

export async function wait(client: Client, timeoutMs: number): Promise<void> {
  const { busy, failures } = await waitShowingProgress(client, timeoutMs);
  for (const failure of failures.slice(0, SHOWN)) print(failureDetails(failure));
  if (busy.length > 0)
    throw new TimedOut(`timed out after ${durationText(timeoutMs)}; still busy: ${busyText(busy)}`);

  const [first, ...others] = failures;
  if (!first) return;
  const more = others.length > 0 ? `, and ${counted(others.length, "more hook")}` : "";
  const target = others.length > 0 ? `--all${modelFlagText()}` : resolvedTarget(first);
  throw new Refusal(
    `${failureLine(first)}${more}; mend the cause, then run: charmer resolved --retry ${target}`,
  );
}

async function waitShowingProgress(client: Client, timeoutMs: number): Promise<WaitReport> {
  const { stderr } = process;
  const progress = stderr.isTTY === true && process.env.TERM !== "dumb";
  const show = (line: string): void =>
    void stderr.write(`\r${shortened(printable(line), (stderr.columns || 80) - 1)}\x1b[K`);
  try {
    return await client.call("wait", { timeoutMs, progress }, (busy) =>
      show(`${counted(busy.length, "unit")} busy: ${busyText(busy)}`),
    );
  } finally {
    if (progress) show("");
  }
}

export function busyText(busy: readonly BusyUnit[]): string {
  const shown = busy.slice(0, SHOWN).map(({ unit, doing }) => `${unit} (${doing})`);
  return shown.join(", ") + (busy.length > SHOWN ? ` and ${busy.length - SHOWN} more` : "");
}
