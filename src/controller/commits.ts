/** This file loads a model from the store, and writes the changes to it back in batches. */

import { causeOf, Refusal } from "../base/errors.ts";
import { Semaphore } from "../base/semaphore.ts";
import { quote } from "../base/text.ts";
import type { ArchiveName, Rows } from "../model/core/model.ts";
import {
  ARCHIVES,
  type Change,
  isArchive,
  Model,
  SEALED_TABLES,
  type TableName,
} from "../model/core/model.ts";
import type { StoredRow } from "../model/core/snapshot-records.ts";
import type { Store, StoreRecord } from "../store/store.ts";
import { ARCHIVE_PREFIX } from "../store/store.ts";

interface PendingCommit {
  /** Applies the rule, and returns its changes and a function that answers the caller. */
  apply(): { changes: Change[]; answer(): void };
  reject(error: unknown): void;
}

/**
 * Returns the start of a model's keys, or of one table's. Keys are `model/<name>/<table>/<row>`, but those of archives,
 * which are not loaded, start with `archive` instead.
 */
function prefixOf(model: string, table?: TableName): string {
  if (!table) return `model/${model}/`;
  return `${isArchive(table) ? ARCHIVE_PREFIX : "model/"}${model}/${table}/`;
}

function rowOf([key, row]: StoreRecord): StoredRow {
  const [area = "", model = "", table = ""] = key.split("/", 3);
  return { table, key: key.slice(area.length + model.length + table.length + 3), row };
}

export function isSealedKey(key: string): boolean {
  const [, , table] = key.split("/", 3);
  return SEALED_TABLES.some((name) => name === table);
}

/** Returns the keys of all that is stored of a model, including its archives. */
export async function keysOfModel(store: Store, name: string): Promise<string[]> {
  return [...(await store.keys(prefixOf(name))), ...(await store.keys(`${ARCHIVE_PREFIX}${name}/`))];
}

/**
 * This class is the only writer of a model. Readers of `model` only ever see what is durable.
 *
 * Rules that wait together share one write. Each must see the ones before it, so they are all applied
 * in one synchronous pass and then undone, and done again only when the store has them.
 */
export class Commits {
  private pending: PendingCommit[] = [];
  private writing: Promise<void> | undefined;
  private isClosed = false;
  private readonly turn = new Semaphore();

  static async load(
    store: Store,
    name: string,
    onChanges: (changes: readonly Change[]) => void,
  ): Promise<Commits> {
    const model = new Model();
    for (const { table, key, row } of (await store.load(prefixOf(name))).map(rowOf))
      model.restore(table as TableName, key, row);
    return new Commits(store, name, model, onChanges);
  }

  private constructor(
    private readonly store: Store,
    private readonly name: string,
    readonly model: Model,
    /** This is called when changes have become durable, before whoever asked for them is answered. */
    private readonly onChanges: (changes: readonly Change[]) => void,
  ) {}

  /** Resolves with the rule's result once its changes are durable. If the rule throws, nothing changes. */
  commit<T>(rule: (model: Model) => T): Promise<T> {
    return this.submit(rule, (pending) => {
      this.pending.push(pending);
      this.writing ??= this.drain();
    });
  }

  /** Runs `work` while all other commits wait. It has to commit through the function that it is given. */
  exclusively<T>(work: (commit: Commits["commit"]) => Promise<T>): Promise<T> {
    return this.turn.run(() => work((rule) => this.submit(rule, (pending) => void this.write([pending]))));
  }

  /** Returns every stored row of the model, but for those that its snapshots hold. */
  async storedRows(): Promise<StoredRow[]> {
    const archives = ARCHIVES.filter((table) => table !== "snapshotRows");
    const prefixes = [prefixOf(this.name), ...archives.map((table) => prefixOf(this.name, table))];
    return (await Promise.all(prefixes.map((prefix) => this.store.load(prefix)))).flat().map(rowOf);
  }

  /** Returns the rows of an archive whose keys begin with `start`, in no particular order. */
  async archived<Name extends ArchiveName>(table: Name, start: string): Promise<Rows[Name][]> {
    const records = await this.store.load(prefixOf(this.name, table) + start);
    return records.map(([, row]) => row as Rows[Name]);
  }

  /** Returns the rows of an archive that have exactly these keys. */
  async archivedRows<Name extends ArchiveName>(table: Name, keys: readonly string[]): Promise<Rows[Name][]> {
    const records = await this.store.get(keys.map((key) => prefixOf(this.name, table) + key));
    return records.map(([, row]) => row as Rows[Name]);
  }

  /** Takes no more commits, and resolves when those so far have been answered. */
  async close(): Promise<void> {
    this.isClosed = true;
    await this.writing;
  }

  private submit<T>(rule: (model: Model) => T, enqueue: (pending: PendingCommit) => void): Promise<T> {
    if (this.isClosed) return Promise.reject(new Refusal(`the model ${quote(this.name)} has been closed`));
    return new Promise((resolve, reject) => {
      const apply: PendingCommit["apply"] = () => {
        const { result, changes } = this.model.transact(rule);
        return { changes, answer: () => resolve(result) };
      };
      enqueue({ apply, reject });
    });
  }

  private async drain(): Promise<void> {
    do {
      // Whatever else is ready gets its turn first, and may join this write.
      await new Promise(setImmediate);
      await this.turn.run(() => this.write(this.pending.splice(0)));
    } while (this.pending.length > 0);
    this.writing = undefined;
  }

  private async write(batch: readonly PendingCommit[]): Promise<void> {
    const outcomes = batch.map(({ apply, reject }) => {
      try {
        return apply();
      } catch (error) {
        return { changes: [], answer: () => reject(error) };
      }
    });
    const changes = outcomes.flatMap((outcome) => outcome.changes);
    this.model.undo(changes);

    const records = changes.map(
      ({ table, key, after }): StoreRecord => [prefixOf(this.name, table) + key, after],
    );
    try {
      if (records.length > 0) await this.store.commit([...new Map(records)]);
    } catch (error) {
      for (const { reject } of batch) reject(new Error(`the change could not be stored: ${causeOf(error)}`));
      return;
    }
    this.model.redo(changes);
    this.onChanges(changes);
    for (const { answer } of outcomes) answer();
  }
}
