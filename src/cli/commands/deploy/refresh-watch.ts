/** This file implements `charmer refresh --watch`, which refreshes an application whenever its charm is saved. */

import { existsSync } from "node:fs";
import type { Client } from "../../../api/client.ts";
import type { UnitReport } from "../../../api/reports.ts";
import { NotFound, Refusal } from "../../../base/errors.ts";
import { quote } from "../../../base/text.ts";
import { loadAuthoring } from "../../authoring/load.ts";
import { withDaemon } from "../../connection/connect.ts";
import { busyText, byBusyUnits, explained } from "../../connection/notices.ts";
import { failureLine, outputLines } from "../../output/failures.ts";
import { printable } from "../../output/printable.ts";
import { colours, print, printInfo, warn } from "../../output/terminal.ts";

interface RefreshWatchOptions {
  readonly application: string;
  readonly path: string;
  readonly timeout: number;
  /** Sends the charm to the daemon. It must replace the files of units in error too. */
  upload(client: Client): Promise<void>;
}

/** At most this many units are listed after a refresh. */
const MAX_SHOWN = 5;

/**
 * Refreshes the application on each save, until the command is interrupted or the application is gone. A charm that
 * is refused does not end the watch, because the next save may mend it.
 */
export async function refreshOnSave(options: RefreshWatchOptions): Promise<void> {
  const { path } = options;
  if (!existsSync(path)) throw new Refusal(`cannot watch ${path}: there is no such file or directory`);
  for await (const _ of loadAuthoring().savesOf(path)) {
    await withDaemon((client) => explained(byBusyUnits(client), () => redeploy(client, options))).catch(
      (error) => {
        if (error instanceof NotFound || !(error instanceof Refusal)) throw error;
        printInfo(`ERROR ${printable(error.message)}`);
      },
    );
    printInfo(`Watching ${printable(path)}; Ctrl-C stops.`);
  }
}

async function redeploy(
  client: Client,
  { application, timeout, upload }: RefreshWatchOptions,
): Promise<void> {
  const units = async (): Promise<readonly UnitReport[]> => {
    const found = (await client.call("status", {})).applications.find(({ name }) => name === application);
    if (!found) throw new NotFound(`application ${quote(application)} not found; deploy it first`);
    return found.units;
  };
  // Only failures that the old files caused are retried. A unit that is busy now may yet fail because of those files.
  const failedOrBusy = (await units())
    .filter(({ failures, agent }) => failures.length > 0 || agent.status !== "idle")
    .map(({ name }) => name);
  await upload(client);
  let { busy, failures } = await client.call("wait", { timeoutMs: timeout });

  const retried = failures.filter(({ unit }) => failedOrBusy.includes(unit));
  if (retried.length > 0) {
    for (const { unit, hook } of retried.slice(0, MAX_SHOWN))
      printInfo(printable(`${unit}: retrying the ${hook} hook`));
    const targets = retried.map(({ unit, halts, relation }) =>
      halts === "unit" ? { unit } : { unit, relation },
    );
    await client.call("resolve", { targets, retry: true });
    ({ busy } = await client.call("wait", { timeoutMs: timeout }));
  }
  if (busy.length > 0) warn(`still busy: ${busyText(busy)}`);

  const outcome = [...(await units())].sort((a, b) => b.failures.length - a.failures.length);
  for (const unit of outcome.slice(0, MAX_SHOWN)) print(outcomeText(unit));
  if (outcome.length > MAX_SHOWN) print(`and ${outcome.length - MAX_SHOWN} more`);
}

function outcomeText({ name, workload, failures: [failure] }: UnitReport): string {
  if (!failure) return printable(`${name}: ${workload.status}${workload.message && `: ${workload.message}`}`);

  return [colours.red(failureLine(failure)), ...outputLines(failure.output)].join("\n");
}
