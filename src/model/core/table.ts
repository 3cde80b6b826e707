import { isDeepStrictEqual } from "node:util";

/** This describes a change to one row. `before` is undefined for a new row, and `after` for a deleted one. */
export interface RowChange<Row> {
  readonly key: string;
  readonly before: Row | undefined;
  readonly after: Row | undefined;
}

export interface TableShape<Row, Index extends string> {
  key(row: Row): string;
  /** Each index is a function that lists the groups to which a row belongs. */
  readonly indexes?: Readonly<Record<Index, (row: Row) => readonly (string | number)[]>>;
  /** The rows of a write-only table, such as the history, are stored but never held in memory. */
  readonly writeOnly?: boolean;
}

/**
 * A table holds immutable rows by key, with indexes. It reports every change that `put` and `delete` make, so that the
 * change can be stored or undone.
 */
export class Table<Row, Index extends string = never> {
  private readonly rows = new Map<string, Row>();
  private readonly groups = new Map<string, Set<string>>();
  private readonly indexes: [name: string, groups: (row: Row) => readonly (string | number)[]][];

  constructor(
    private readonly shape: TableShape<Row, Index>,
    private readonly report: (change: RowChange<Row>) => void,
  ) {
    this.indexes = Object.entries(shape.indexes ?? {});
  }

  get(...key: (string | number)[]): Row | undefined {
    return this.rows.get(key.join(" "));
  }

  /** Returns a row that must exist because another refers to it. A missing row is a bug, and throws. */
  need(...key: (string | number)[]): Row {
    const row = this.get(...key);
    if (row === undefined) throw new Error(`the record "${key.join(" ")}" is missing`);
    return row;
  }

  /** Returns every row. Neither this method nor `by` promises any order. */
  all(): Row[] {
    return [...this.rows.values()];
  }

  by(index: Index, ...group: (string | number)[]): Row[] {
    return Array.from(this.groups.get(`${index} ${group.join(" ")}`) ?? [], (key) => this.need(key));
  }

  count(index: Index, ...group: (string | number)[]): number {
    return this.groups.get(`${index} ${group.join(" ")}`)?.size ?? 0;
  }

  put(row: Row): void {
    this.change(this.shape.key(row), row);
  }

  delete(row: Row): void {
    this.change(this.shape.key(row), undefined);
  }

  deleteKey(...key: (string | number)[]): void {
    this.change(key.join(" "), undefined);
  }

  /** Sets a row without reporting the change, as loading, undoing and redoing require. */
  restore(key: string, row: Row | undefined): void {
    if (this.shape.writeOnly) return;
    for (const group of this.groupsOf(this.rows.get(key))) {
      const keys = this.groups.get(group);
      if (keys?.delete(key) && keys.size === 0) this.groups.delete(group);
    }
    if (row === undefined) this.rows.delete(key);
    else this.rows.set(key, row);
    for (const group of this.groupsOf(row))
      this.groups.set(group, (this.groups.get(group) ?? new Set()).add(key));
  }

  private change(key: string, after: Row | undefined): void {
    const before = this.rows.get(key);
    if (!this.shape.writeOnly && isDeepStrictEqual(before, after)) return;
    this.restore(key, after);
    this.report({ key, before, after });
  }

  private groupsOf(row: Row | undefined): string[] {
    const names: string[] = [];
    if (row !== undefined)
      for (const [index, groups] of this.indexes)
        for (const group of groups(row)) names.push(`${index} ${group}`);
    return names;
  }
}
