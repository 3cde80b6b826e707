/** This file defines `wait-for`, which waits for a state where `wait` waits for the hooks. */

import { Argument, type Command } from "commander";
import type { Client } from "../../../api/client.ts";
import type { StatusReport } from "../../../api/reports.ts";
import { Refusal } from "../../../base/errors.ts";
import { bounded, unlessAborted } from "../../../base/signals.ts";
import { quote } from "../../../base/text.ts";
import { withDaemon } from "../../connection/connect.ts";
import { explained } from "../../connection/notices.ts";
import { TimedOut, timeoutOption } from "../../connection/waiting.ts";
import { useModel } from "../../flags/current-model.ts";
import { defineCommand, ignoreFlags } from "../../flags/define-command.ts";
import { printable } from "../../output/printable.ts";
import { printInfo } from "../../output/terminal.ts";
import type { Scope } from "./query.ts";
import { isTrue, parseQuery } from "./query.ts";
import type { Subject } from "./scopes.ts";
import { scopeFor } from "./scopes.ts";

const USUAL_QUERIES: Readonly<Record<Subject, string>> = {
  application: 'life=="alive" && status=="active"',
  unit: 'life=="alive" && workload-status=="active"',
  machine: 'life=="alive" && status=="started"',
  model: 'life=="alive" && status=="available"',
};

export function addWaitForCommand(program: Command): void {
  const examples = ["wait-for application web", `wait-for unit kv/0 --query 'workload-message=="ready"'`];
  ignoreFlags(
    defineCommand(
      program,
      "wait-for",
      "Wait until something is in the state that a query describes",
      examples,
    ),
    "--summary",
  )
    .addArgument(new Argument("<kind>", "what it is").choices(Object.keys(USUAL_QUERIES)))
    .argument("<name>", "it need not exist yet")
    .option("--query <query>", "in Juju's language; by default, that it is active or started")
    .addOption(timeoutOption().default(600_000, "10m"))
    .action(waitFor);
}

async function waitFor(
  subject: Subject,
  name: string,
  flags: { query?: string; timeout: number },
): Promise<void> {
  const { query: text = USUAL_QUERIES[subject], timeout: ms } = flags;
  const query = parseQuery(text);
  if (subject === "model") useModel(name);
  let last: Scope | undefined;
  const holds = (report: StatusReport): boolean => {
    const scope = scopeFor(subject, name, report);
    // What has been removed meanwhile is dead, and a query may be waiting for just that.
    last = scope ?? (last && { ...last, life: "dead" });
    return last !== undefined && isTrue(query(last));
  };
  const awaited = (): string =>
    `${subject} ${quote(name)}${last ? ` to be ${text}` : ", which does not exist"}`;
  const watch = (client: Client): Promise<void> =>
    new Promise((resolve, reject) => {
      const onReport = (report: StatusReport): void => {
        try {
          if (holds(report)) resolve();
        } catch (error) {
          reject(error);
        }
      };
      client.call("watch", {}, onReport).then(() => reject(new Refusal("the daemon has stopped")), reject);
    });
  const timeout = {
    ms: Math.max(ms, 1000),
    reason: () => new TimedOut(`timed out waiting for ${awaited()}`),
  };
  await withDaemon((client) =>
    explained(awaited, () => bounded({ timeout }, (signal) => unlessAborted(watch(client), signal))),
  );
  printInfo(printable(`${subject} ${quote(name)} is ${text}`));
}
