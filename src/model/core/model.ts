import { applicationOf, isUnitName } from "../../base/names.ts";
import type { JournalEntry, JournalName, Tombstone } from "./journal-entries.ts";
import type { Progress, RelationProgress, Resolution, SeenMember } from "./progress.ts";
import type {
  Application,
  ApplicationSummary,
  Charm,
  CharmState,
  CommitReceipt,
  FinishedTask,
  Leadership,
  Machine,
  ModelInfo,
  Offer,
  Relation,
  RelationSettings,
  RemoteApplication,
  Secret,
  SecretReader,
  SecretRevision,
  Sequence,
  Storage,
  Task,
  TaskLogRow,
  Unit,
} from "./records.ts";
import type { Rollback, Snapshot, SnapshotRow } from "./snapshot-records.ts";
import { type RowChange, Table, type TableShape } from "./table.ts";

/** This gives the type of each table's rows, by the table's name in the store. */
export interface Rows {
  info: ModelInfo;
  sequences: Sequence;
  charms: Charm;
  applications: Application;
  leaderships: Leadership;
  summaries: ApplicationSummary;
  machines: Machine;
  units: Unit;
  unitData: CharmState;
  receipts: CommitReceipt;
  storage: Storage;
  tasks: Task;
  taskLogs: TaskLogRow;
  secrets: Secret;
  revisions: SecretRevision;
  readers: SecretReader;
  offers: Offer;
  remotes: RemoteApplication;
  relations: Relation;
  settings: RelationSettings;
  progress: Progress;
  links: RelationProgress;
  seen: SeenMember;
  resolutions: Resolution;
  graves: Tombstone;
  history: JournalEntry<"history">;
  details: JournalEntry<"details">;
  statuses: JournalEntry<"statuses">;
  metrics: JournalEntry<"metrics">;
  results: FinishedTask;
  snapshots: Snapshot;
  snapshotRows: SnapshotRow;
  rollbacks: Rollback;
}

/** These tables are stored but never held in memory. */
export const ARCHIVES = ["history", "details", "statuses", "metrics", "results", "snapshotRows"] as const;
export type ArchiveName = (typeof ARCHIVES)[number];

export function isArchive(table: TableName): table is ArchiveName {
  return ARCHIVES.some((name) => name === table);
}

/**
 * These tables are encrypted in the store. Tasks are among them because their input and output often hold passwords,
 * and snapshots because they hold copies of the others.
 */
export const SEALED_TABLES: readonly TableName[] = [
  "revisions",
  "tasks",
  "taskLogs",
  "results",
  "snapshotRows",
];

const JOURNAL_SHAPE = { key: ({ owner, number }: JournalEntry<JournalName>) => `${owner} ${number}` };

export type TableName = keyof Rows;
export type Change = { [Name in TableName]: RowChange<Rows[Name]> & { readonly table: Name } }[TableName];

/**
 * This class holds a model in memory. The rules under src/model are functions that read and write its tables and touch
 * nothing else. They run inside `transact`, so a rule may refuse at any point and leave no trace.
 */
export class Model {
  private changeLog: Change[] | undefined;

  readonly info = this.table("info", { key: () => "model" });
  readonly sequences = this.table("sequences", { key: (sequence) => sequence.name });
  readonly charms = this.table("charms", { key: (charm) => charm.url });
  readonly applications = this.table("applications", {
    key: (application) => application.name,
    indexes: { charm: ({ charm }) => [charm] },
  });
  readonly leaderships = this.table("leaderships", { key: (leadership) => leadership.application });
  readonly summaries = this.table("summaries", { key: (summary) => summary.application });
  readonly machines = this.table("machines", {
    key: (machine) => machine.id,
    indexes: {
      secret: ({ remote }) => [remote?.credential ?? [], remote?.invitation?.digest ?? []].flat(),
      life: ({ dying }) => (dying ? ["dying"] : []),
    },
  });
  readonly units = this.table("units", {
    key: (unit) => unit.name,
    indexes: {
      application: (unit) => [applicationOf(unit.name)],
      living: ({ name, life }) => (life === "alive" ? [applicationOf(name)] : []),
      machine: (unit) => [unit.machine],
      principal: ({ principal }) => (principal ? [principal] : []),
    },
  });
  readonly unitData = this.table("unitData", { key: (data) => data.unit });
  readonly receipts = this.table("receipts", { key: (receipt) => receipt.unit });
  readonly storage = this.table("storage", {
    key: (storage) => storage.id,
    indexes: { unit: ({ unit }) => (unit ? [unit] : []) },
  });
  readonly tasks = this.table("tasks", {
    key: (task) => `${task.id}`,
    indexes: { unit: ({ unit }) => [unit] },
  });
  readonly taskLogs = this.table("taskLogs", {
    key: ({ task, number }) => `${task} ${number}`,
    indexes: { task: ({ task }) => [task] },
  });
  readonly secrets = this.table("secrets", {
    key: (secret) => secret.id,
    indexes: {
      owner: ({ owner }) => [owner ?? ""],
      label: ({ owner, label }) => (label ? [`${owner ?? ""} ${label}`] : []),
      source: ({ copiedFrom }) => (copiedFrom ? [copiedFrom] : []),
      grantee: ({ grants }) => grants.map(({ target }) => applicationOf(target)),
    },
  });
  readonly revisions = this.table("revisions", {
    key: ({ secret, revision }) => `${secret} ${revision}`,
    indexes: { secret: ({ secret }) => [secret] },
  });
  readonly readers = this.table("readers", {
    key: ({ unit, secret }) => `${unit} ${secret}`,
    indexes: {
      unit: ({ unit }) => [unit],
      secret: ({ secret }) => [secret],
      tracked: ({ secret, tracked }) => [`${secret} ${tracked}`],
    },
  });
  readonly relations = this.table("relations", {
    key: (relation) => `${relation.id}`,
    indexes: {
      application: (relation) => relation.sides.map((side) => side.application),
      origin: ({ origin }) => (origin ? [`${origin.model} ${origin.relation}`] : []),
      offer: ({ origin }) => (origin ? [origin.offer] : []),
    },
  });
  readonly offers = this.table("offers", {
    key: (offer) => offer.name,
    indexes: { application: ({ application }) => [application] },
  });
  readonly remotes = this.table("remotes", {
    key: (remote) => remote.name,
    indexes: { model: ({ model }) => [model] },
  });
  readonly settings = this.table("settings", {
    key: ({ relation, owner }) => `${relation} ${owner}`,
    indexes: {
      relation: ({ relation }) => [relation],
      absent: ({ owner, present }) => (present ? [] : [owner]),
      scope: ({ relation, owner, scope }) =>
        isUnitName(owner) ? [`${relation} ${applicationOf(owner)} ${scope}`] : [],
    },
  });
  readonly progress = this.table("progress", {
    key: (progress) => progress.unit,
    indexes: { charm: ({ charm }) => (charm ? [charm] : []) },
  });
  /** Each row of `links` holds one unit's progress in one relation that it has entered. */
  readonly links = this.table("links", {
    key: ({ unit, relation }) => `${unit} ${relation}`,
    indexes: {
      unit: ({ unit }) => [unit],
      side: ({ unit, relation }) => [`${relation} ${applicationOf(unit)}`],
    },
  });
  readonly seen = this.table("seen", {
    key: ({ unit, relation, member }) => `${unit} ${relation} ${member}`,
    indexes: { link: ({ unit, relation }) => [`${unit} ${relation}`] },
  });
  readonly resolutions = this.table("resolutions", {
    key: ({ unit, failure }) => `${unit} ${failure}`,
    indexes: { unit: ({ unit }) => [unit] },
  });
  /** This table holds the tombstones. Its name is part of the store's format. */
  readonly graves = this.table("graves", { key: (tombstone) => `${tombstone.number}` });
  readonly history = this.table("history", JOURNAL_SHAPE);
  readonly details = this.table("details", JOURNAL_SHAPE);
  readonly statuses = this.table("statuses", JOURNAL_SHAPE);
  readonly metrics = this.table("metrics", JOURNAL_SHAPE);
  readonly results = this.table("results", { key: (task) => `${task.id}` });
  readonly snapshots = this.table("snapshots", { key: (snapshot) => snapshot.id });
  readonly snapshotRows = this.table("snapshotRows", {
    key: ({ snapshot, number }) => `${snapshot} ${number}`,
  });
  readonly rollbacks = this.table("rollbacks", { key: () => "model" });

  /** Runs a rule and returns what it changed. If it throws, the model is as it was. */
  transact<T>(rule: (model: Model) => T): { result: T; changes: Change[] } {
    const changes: Change[] = [];
    this.changeLog = changes;
    try {
      return { result: rule(this), changes };
    } catch (error) {
      this.undo(changes);
      throw error;
    } finally {
      this.changeLog = undefined;
    }
  }

  /** Returns or throws what a rule would, and leaves the model as it was. */
  dryRun<T>(rule: (model: Model) => T): T {
    const { result, changes } = this.transact(rule);
    this.undo(changes);
    return result;
  }

  undo(changes: readonly Change[]): void {
    for (const { table, key, before } of changes.toReversed()) this.restore(table, key, before);
  }

  redo(changes: readonly Change[]): void {
    for (const { table, key, after } of changes) this.restore(table, key, after);
  }

  restore(table: TableName, key: string, row: unknown): void {
    (this[table] as Pick<Table<unknown>, "restore">).restore(key, row);
  }

  /** Puts or deletes a row of any table, as a rule does. The row must have come from that table. */
  set(table: TableName, key: string, row: unknown): void {
    const rows: Pick<Table<unknown>, "put" | "deleteKey"> = this[table];
    if (row === undefined) rows.deleteKey(key);
    else rows.put(row);
  }

  /** Takes the next number of a sequence, skipping ahead to `least` if the sequence is below it. */
  nextNumber(name: string, least = 0): number {
    const number = Math.max(this.sequences.get(name)?.next ?? 0, least);
    this.sequences.put({ name, next: number + 1 });
    return number;
  }

  private table<Name extends TableName, Index extends string = never>(
    table: Name,
    shape: TableShape<Rows[Name], Index>,
  ): Table<Rows[Name], Index> {
    return new Table({ ...shape, writeOnly: isArchive(table) }, (change) => {
      if (!this.changeLog) throw new Error("the model was changed outside a transaction");
      this.changeLog.push({ table, ...change } as Change);
    });
  }
}
