/** `charmer refresh --watch`. */

import { existsSync } from "node:fs";
import type { Client } from "../../../api/client.ts";
import type { UnitReport } from "../../../api/reports.ts";
import { NotFound, Refusal } from "../../../base/errors.ts";
import { quote } from "../../../base/text.ts";
import { loadAuthoring } from "../../authoring/load.ts";
import { withDaemon } from "../../connection/connect.ts";
import { busyText, byBusyUnits, explained } from "../../connection/notices.ts";
import { failureLine } from "../../output/failures.ts";
import { colours, print, printable, printInfo, warn } from "../../output/terminal.ts";

interface Watched {
  readonly application: string;
  readonly path: string;
  readonly timeout: number;
  /** Must replace the files of units in error too. */
  upload(client: Client): Promise<void>;
}

/** Longer lists of units are cut short. */
const SHOWN = 5;

/** Goes on until it is interrupted or the application is gone. A charm that is refused may yet be mended. */
export async function refreshOnSave(watched: Watched): Promise<void> {
  const { path } = watched;
  if (!existsSync(path)) throw new Refusal(`cannot watch ${path}: there is no such file or directory`);
  for await (const _ of loadAuthoring().savesOf(path)) {
    await withDaemon((client) => explained(byBusyUnits(client), () => redeploy(client, watched))).catch(
      (error) => {
        if (error instanceof NotFound || !(error instanceof Refusal)) throw error;
        printInfo(`ERROR ${printable(error.message)}`);
      },
    );
    printInfo(`Watching ${printable(path)}; Ctrl-C stops.`);
  }
}

async function redeploy(client: Client, { application, timeout, upload }: Watched): Promise<void> {
  const units = async (): Promise<readonly UnitReport[]> => {
    const found = (await client.call("status", {})).applications.find(({ name }) => name === application);
    if (!found) throw new NotFound(`application ${quote(application)} not found; deploy it first`);
    return found.units;
  };
  // Only what the old files did is retried. A unit that is busy now may yet fail because of them.
  const suspects = (await units())
    .filter(({ failures, agent }) => failures.length > 0 || agent.status !== "idle")
    .map(({ name }) => name);
  await upload(client);
  let { busy, failures } = await client.call("wait", { timeoutMs: timeout });

  const retried = failures.filter(({ unit }) => suspects.includes(unit));
  if (retried.length > 0) {
    for (const { unit, hook } of retried.slice(0, SHOWN))
      printInfo(printable(`${unit}: retrying the ${hook} hook`));
    const targets = retried.map(({ unit, halts, relation }) =>
      halts === "unit" ? { unit } : { unit, relation },
    );
    await client.call("resolve", { targets, retry: true });
    ({ busy } = await client.call("wait", { timeoutMs: timeout }));
  }
  if (busy.length > 0) warn(`still busy: ${busyText(busy)}`);

  const outcome = [...(await units())].sort((a, b) => b.failures.length - a.failures.length);
  for (const unit of outcome.slice(0, SHOWN)) print(outcomeText(unit));
  if (outcome.length > SHOWN) print(`and ${outcome.length - SHOWN} more`);
}

function outcomeText({ name, workload, failures: [failure] }: UnitReport): string {
  if (!failure) return printable(`${name}: ${workload.status}${workload.message && `: ${workload.message}`}`);
  const output = failure.output ? failure.output.split("\n") : [];
  return [colours.red(failureLine(failure)), ...output.map((line) => `  | ${printable(line)}`)].join("\n");
}
