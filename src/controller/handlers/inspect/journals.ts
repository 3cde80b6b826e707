/**
 * These handlers read the journals, which are the history, the status log and the metrics. A unit or an application
 * that has been removed keeps its journals for a while.
 */

import type { StatusLogEntry } from "../../../api/reports.ts";
import { NotFound } from "../../../base/errors.ts";
import { applicationOf, compareNames, isUnitName } from "../../../base/names.ts";
import { findApplication, findUnit } from "../../../model/core/find.ts";
import { jobText } from "../../../model/core/jobs.ts";
import type { HistoryEvent, JournalEntry, JournalName } from "../../../model/core/journal-entries.ts";
import { NO_DETAILS } from "../../../model/core/journal-entries.ts";
import { journalOwners, latestKeys } from "../../../model/core/journals.ts";
import type { Handlers } from "../../api-server.ts";
import type { HandlerDependencies } from "../dependencies.ts";

export function journalHandlers({
  controller,
}: HandlerDependencies): Pick<Handlers, "history" | "showRun" | "statusLog" | "metrics"> {
  const { model } = controller;

  /** Reads the entries of a unit, of an application's units, or of every unit if no name is given. */
  async function read<Name extends JournalName>(
    journal: Name,
    name: string | undefined,
  ): Promise<JournalEntry<Name>[]> {
    const start = name === undefined ? "" : `${name}${isUnitName(name) ? " " : "/"}`;
    return checkedInOrder(name, (await controller.archived(journal, start)) as JournalEntry<Name>[]);
  }

  function checkedInOrder<Name extends JournalName>(
    name: string | undefined,
    entries: JournalEntry<Name>[],
  ): JournalEntry<Name>[] {
    if (name !== undefined && entries.length === 0)
      (isUnitName(name) ? findUnit : findApplication)(model, name);
    return inOrder(entries);
  }

  return {
    async history({ name, latest }) {
      if (latest === undefined) return { entries: await read("history", name) };
      const owners = journalOwners(model, "history").filter(
        (owner) => !name || [owner, applicationOf(owner)].includes(name),
      );
      const keys = owners.flatMap((owner) => latestKeys(model, "history", owner, latest));
      return { entries: checkedInOrder(name, await controller.archivedRows("history", keys)).slice(-latest) };
    },

    async showRun({ unit, number }) {
      const [entry] = await controller.archivedRows("history", [`${unit} ${number}`]);
      if (!entry) {
        if (latestKeys(model, "history", unit, 1).length === 0) findUnit(model, unit);
        throw new NotFound(`${unit} has no entry ${number}; see: charmer history ${unit}`);
      }
      const kept = (await controller.archived("details", `${unit} `)).sort((a, b) => a.number - b.number);
      const details = kept.find(({ event }) => event.entry === number)?.event;
      const isPruned = kept[0] && kept[0].number > 1 && kept[0].event.entry > number;
      return { entry, details: details ?? (isPruned ? null : NO_DETAILS) };
    },

    async metrics({ names }) {
      const all = await Promise.all(
        (names.length > 0 ? names : [undefined]).map((name) => read("metrics", name)),
      );
      return { entries: inOrder(all.flat()) };
    },

    async statusLog({ name, latest }) {
      const type = isUnitName(name) ? "workload" : "application";
      const statuses = checkedInOrder(name, await controller.archived("statuses", `${name} `));
      const runs = isUnitName(name) ? await read("history", name) : [];
      const entries = [
        ...runs.flatMap(({ event }, index) => agentEntries(event, runs.slice(index + 1, index + 4))),
        ...statuses.map(({ event }): StatusLogEntry => ({ ...event, type })),
      ];
      return { entries: entries.sort((a, b) => a.at - b.at).slice(-(latest ?? 0)) };
    },
  };
}

/** An agent that starts its next job within this time does not count as having been idle. */
const IDLE_MS = 1000;

/** Returns the agent statuses that one event of a unit's history implies, since those statuses are not stored. */
function agentEntries(event: HistoryEvent, later: readonly JournalEntry<"history">[]): StatusLogEntry[] {
  if (event.kind === "transition") return [];
  const type = "juju-unit";
  const job = { kind: event.kind === "hook" ? "unit" : event.kind, name: event.hook } as const;
  const ended = event.at + event.durationMs;
  const goesOn = later.some(
    ({ event: next }) => next.kind !== "transition" && next.at - next.waitedMs < ended + IDLE_MS,
  );
  return [
    { type, at: event.at, status: "executing", message: `running ${jobText(job)}` },
    ...(goesOn ? [] : [{ type, at: ended, status: "idle", message: "" } as const]),
  ];
}

/**
 * Sorts entries by time, but keeps each owner's entries in the order in which they were made, even if the clock went
 * back.
 */
function inOrder<Entry extends JournalEntry<JournalName>>(entries: Entry[]): Entry[] {
  entries.sort((a, b) => (a.owner === b.owner ? a.number - b.number : compareNames(a.owner, b.owner)));
  const latest = new Map<string, number>();
  const timed = entries.map((entry) => {
    const at = Math.max(entry.event.at, latest.get(entry.owner) ?? 0);
    latest.set(entry.owner, at);
    return { entry, at };
  });
  return timed.sort((a, b) => a.at - b.at).map(({ entry }) => entry);
}
