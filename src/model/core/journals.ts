/** Journals record the past. They are stored but never held in memory, and old entries make room for new ones. */

import type { JournalEntry, JournalEvents, JournalName } from "./journal-entries.ts";
import type { Model } from "./model.ts";
import type { Table } from "./table.ts";

/** Each journal keeps this many entries for each owner. */
export const JOURNAL_LENGTHS: Readonly<Record<JournalName, number>> = {
  history: 5000,
  details: 100,
  statuses: 1000,
  metrics: 5000,
};

/** This many removed units and applications keep their journals. */
export const TOMBSTONES_KEPT = 1000;

/** Appends an entry, drops the oldest if the journal is full, and returns the new entry's number. */
export function appendToJournal<Name extends JournalName>(
  model: Model,
  journal: Name,
  owner: string,
  event: JournalEvents[Name],
): number {
  const table: Pick<Table<never>, "deleteKey"> & { put(entry: JournalEntry<JournalName>): void } =
    model[journal];
  const number = model.nextNumber(`${journal} ${owner}`, 1);
  table.put({ owner, number, event });
  if (number > JOURNAL_LENGTHS[journal]) table.deleteKey(owner, number - JOURNAL_LENGTHS[journal]);
  return number;
}

/**
 * Records that a unit or an application has been removed, so that its journals and relation settings are kept for a
 * while. Beyond `TOMBSTONES_KEPT`, those of the oldest tombstone are deleted.
 */
export function addTombstone(model: Model, owner: string): void {
  const number = model.nextNumber("grave");
  model.graves.put({ number, owner });
  const oldest = model.graves.get(number - TOMBSTONES_KEPT);
  if (!oldest) return;
  model.graves.delete(oldest);
  for (const settings of model.settings.by("absent", oldest.owner)) model.settings.delete(settings);
  // A new application may have taken the name, and then the journals are in use again.
  if (model.applications.get(oldest.owner)) return;
  for (const journal of Object.keys(JOURNAL_LENGTHS) as JournalName[])
    eraseJournal(model, journal, oldest.owner);
}

/** Lists the units and applications that have entries in a journal, whether or not they have been removed. */
export function journalOwners(model: Model, journal: JournalName): string[] {
  const prefix = `${journal} `;
  return model.sequences
    .all()
    .flatMap(({ name }) => (name.startsWith(prefix) ? name.slice(prefix.length) : []));
}

/** Gives the keys of an owner's latest entries, of which there may be fewer than `count`. */
export function latestKeys(model: Model, journal: JournalName, owner: string, count: number): string[] {
  const next = model.sequences.get(journal, owner)?.next ?? 1;
  const length = Math.min(count, JOURNAL_LENGTHS[journal], next - 1);
  return Array.from({ length }, (_, index) => `${owner} ${next - length + index}`);
}

function eraseJournal(model: Model, journal: JournalName, owner: string): void {
  for (const key of latestKeys(model, journal, owner, JOURNAL_LENGTHS[journal]))
    model[journal].deleteKey(key);
  model.sequences.deleteKey(journal, owner);
}
