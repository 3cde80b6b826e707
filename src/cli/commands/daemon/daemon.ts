/** This file defines the commands about the daemon itself: `lock`, `doctor`, `daemon` and `shutdown`. */

import { type Command, InvalidArgumentError, Option } from "commander";
import { parseAddress } from "../../../api/remote/tickets.ts";
import type { LockParty } from "../../../api/reports.ts";
import { DEFAULT_GRACE_MS } from "../../../api/startup.ts";
import { Refusal } from "../../../base/errors.ts";
import { provideJujud } from "../../../machine/local/jujud.ts";
import { withDaemon } from "../../connection/connect.ts";
import { daemonBundle } from "../../connection/load-daemon.ts";
import { stopDaemon } from "../../connection/shutdown.ts";
import { defineCommand, duration, formatOption, isDataFormat } from "../../flags/define-command.ts";
import type { StoreFlags } from "../../flags/store-flags.ts";
import { etcdFrom, withStoreFlags } from "../../flags/store-flags.ts";
import { printData } from "../../output/data.ts";
import { type Cell, colours, print, printInfo, table } from "../../output/terminal.ts";
import { clockTime, durationText, isoTime } from "../../output/times.ts";
import { logLine } from "../inspect/debug-log.ts";

export function addDaemonCommands(program: Command): void {
  defineCommand(program, "lock", "Show who holds each hook lock and who waits for it", ["lock"])
    .addOption(formatOption("tabular"))
    .action(lock);

  defineCommand(program, "doctor", "Check that hooks can run here, and say how", ["doctor", "doctor --fix"])
    .option("--fix", "only write the jujud that charm-helpers looks for, under /var/lib/juju/tools")
    .addOption(formatOption("tabular"))
    .action(doctor);

  withStoreFlags(
    defineCommand(
      program,
      "daemon",
      "Run the daemon in the foreground; other commands start it when needed",
      ["daemon", "daemon --listen 10.0.0.1:17070 --store etcd://10.0.0.1,10.0.0.2,10.0.0.3"],
    ),
  )
    .option("--listen <address:port>", "take other hosts and operators there, over TLS", listenAddress)
    .action((flags: StoreFlags & { listen?: string }) =>
      daemonBundle().runInForeground((record) => printInfo(logLine(record)), {
        listen: flags.listen,
        etcd: etcdFrom(flags),
      }),
    );

  defineCommand(
    program,
    "shutdown",
    "Stop the daemon and leave workloads running; the next command carries on",
    ["shutdown"],
  )
    .addOption(
      new Option(
        "--timeout <duration>",
        "how long a running hook may go on, before it is ended to be run again later",
      )
        .argParser(duration)
        .default(DEFAULT_GRACE_MS, durationText(DEFAULT_GRACE_MS)),
    )
    .action(shutdown);
}

function listenAddress(text: string): string {
  if (!parseAddress(text))
    throw new InvalidArgumentError("expected ADDRESS:PORT, or :PORT for every address");
  return text;
}

async function lock({ format }: { format: string }): Promise<void> {
  const { directory, holder, waiters, containers } = await withDaemon((client) => client.call("lock", {}));
  if (isDataFormat(format)) {
    const party = (each: LockParty): object => ({ ...each, since: isoTime(each.since) });
    const machines = containers.map((each) => ({
      ...each,
      holder: party(each.holder),
      waiters: each.waiters.map(party),
    }));
    return printData(
      {
        directory,
        holder: holder ? party(holder) : undefined,
        waiters: waiters.map(party),
        machines: machines.length > 0 ? machines : undefined,
      },
      format,
    );
  }
  const row = (state: string, { model = "", unit, hook, pid, since }: LockParty): Cell[] => [
    state,
    model,
    unit,
    hook,
    `${pid}`,
    clockTime(since),
    durationText(Date.now() - since),
  ];
  const rows = [
    ...(holder ? [row("holding", holder)] : []),
    ...waiters.map((waiter) => row("waiting", waiter)),
    ...containers.flatMap((each) => [
      row(`holding machine ${each.machine}`, each.holder),
      ...each.waiters.map((waiter) => row(`waiting for machine ${each.machine}`, waiter)),
    ]),
  ];
  print(
    rows.length > 0
      ? table(["Lock", "Model", "Unit", "Hook", "Daemon", "Since", "For"], rows)
      : "The hook lock is free.",
  );
}

async function doctor({ format, fix }: { format: string; fix?: boolean }): Promise<void> {
  // `doctor --fix` is run with sudo, and so must not start a daemon.
  if (fix) {
    const { path, isNew } = provideJujud();
    return printInfo(isNew ? `wrote ${path}` : `${path} exists already, and is left as it is`);
  }
  const { checks } = await withDaemon((client) => client.call("doctor", {}));
  if (isDataFormat(format)) {
    await printData(Object.fromEntries(checks.map(({ name, ...check }) => [name, check])), format);
  } else {
    const paints = { ok: colours.green, warning: colours.yellow, error: colours.red };
    const rows = checks.map(({ name, verdict, detail }) => [
      name,
      { text: verdict, paint: paints[verdict] },
      detail,
    ]);
    print(table(["Check", "Verdict", "Detail"], rows));
  }
  const failed = checks.find((check) => check.verdict === "error");
  if (failed) throw new Refusal(failed.detail);
}

async function shutdown({ timeout }: { timeout: number }): Promise<void> {
  printInfo(
    (await stopDaemon(timeout))
      ? "the daemon has stopped; any workloads go on running"
      : "no daemon is running",
  );
}
