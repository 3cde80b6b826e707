/** Watches hooks start and commits land, and notes each broken guarantee. It outlives every crash. */
import assert from "node:assert/strict";
import { applicationOf } from "../../src/base/names.ts";
import { valueIn } from "../../src/values/bag.ts";
import { RelationWitness, UnitWitness } from "./witnesses.ts";

export class Auditor {
  objections = [];
  /** Every run of a job, by the stamp that it writes. */
  runs = new Map();
  /** The sequences whose commits were acknowledged. */
  acknowledged = [];
  running = undefined;
  witnesses = new Map();
  tasks = new Set();

  constructor(records, model = "default") {
    this.records = records;
    this.model = model;
  }

  row(table, key) {
    return JSON.parse(this.records.get(`model/${this.model}/${table}/${key}`) ?? "null");
  }

  witness(unit, relation) {
    const key = `${unit} ${relation}`;
    if (!this.witnesses.has(key))
      this.witnesses.set(key, relation === undefined ? new UnitWitness() : new RelationWitness());
    return this.witnesses.get(key);
  }

  noting(about, check) {
    try {
      check();
    } catch (error) {
      this.objections.push(`${about}: ${error.message.split("\n")[0]}`);
    }
  }

  started(context) {
    const { snapshot, unit } = context;
    const { job } = snapshot;
    const run = { stamp: `${this.runs.size}`, unit, job, wrote: [], succeeded: false };
    this.noting(`${unit} ${job.name}`, () => {
      assert.equal(this.running, undefined, "one hook at a time");
      assert(
        !context.isLeader() || this.row("leaderships", applicationOf(unit)).leader === unit,
        "at most one leader",
      );
      if (job.kind === "action")
        return assert(!this.tasks.has(job.task) && this.tasks.add(job.task), "an action never runs again");
      this.witness(unit).check(snapshot);
      if (job.kind === "relation") this.witness(unit, job.relation).check(snapshot);
    });
    this.running = run;
    this.runs.set(run.stamp, run);
    return run;
  }

  /** Called with each commit just before the store takes it. */
  landing(records) {
    const changes = records.flatMap(([path, after]) => {
      const [area, model, table, ...key] = path.split("/");
      // What is copied from another model is for that model's auditor to check.
      return area === "model" && model === this.model && !/^(?:remote-|saas-)/.test(after?.owner ?? "")
        ? { table, key: key.join("/"), before: this.row(table, key.join("/")), after }
        : [];
    });
    const stamped = new Map();
    for (const { table, key, before, after } of changes) {
      const stamp = after?.bag && valueIn(after.bag, "stamp");
      if (stamp && stamp !== valueIn(before?.bag ?? [], "stamp"))
        stamped.set(stamp, [...(stamped.get(stamp) ?? []), `${table}/${key}`]);
    }
    const committed = [...stamped].map(([stamp, places]) =>
      this.committed(this.runs.get(stamp), places, changes),
    );
    for (const change of changes) this.skipped(change, committed);
  }

  committed(run, places, changes) {
    const { unit, job } = run;
    this.noting(`${unit} ${job.name}`, () => {
      assert(run.succeeded, "a failed hook's writes are dropped");
      // A relation takes its data with it when its last unit leaves.
      const gone = changes.filter(({ table, after }) => table === "relations" && !after);
      const expected = run.wrote.filter(
        (place) => !gone.some(({ key }) => place.startsWith(`settings/${key} `)),
      );
      assert.deepEqual(places.toSorted(), expected.toSorted(), "a hook's writes are all stored or none");
      assert(
        changes.some(({ table, key }) => table === "progress" && key === unit),
        "a hook's writes are stored with its progress",
      );
      const leader = this.row("leaderships", applicationOf(unit)).leader;
      const leads =
        leader === unit ||
        changes.some(
          ({ table, after }) =>
            table === "leaderships" &&
            after &&
            after.term !== this.row("leaderships", after.application)?.term,
        );
      assert(
        leads || !places.some((place) => place.endsWith(` ${applicationOf(unit)}`)),
        "at most one leader: another unit wrote for the application",
      );
    });
    if (job.kind !== "action") this.done(unit, job, run.read);
    return run;
  }

  /** A failure or an intent that ends with no run behind it was skipped, or dropped with its relation. */
  skipped({ table, before, after }, committed) {
    if (!before || (table !== "progress" && table !== "links")) return;
    if (committed.some(({ unit, job }) => unit === before.unit && job.kind !== "action")) return;
    if (before.failure && !after?.failure) {
      if (table === "links" && after?.state === "error")
        this.witness(before.unit, before.relation).abandoned();
      else this.done(before.unit, before.failure.hook, undefined);
    } else if (
      ["leader-elected", "leader-deposed"].includes(before.intent?.job.name) &&
      after?.marks["leader-elected"] !== before.marks["leader-elected"]
    ) {
      this.done(before.unit, before.intent.job, undefined);
    }
  }

  done(unit, job, read) {
    if (job.kind === "relation") this.witness(unit, job.relation).done(job, read);
    else this.witness(unit).done(job);
  }

  /** For a controller that has just loaded the store. */
  reopened(model) {
    const lost = this.acknowledged.filter((name) => !model.sequences.get(name));
    this.noting("after a restart", () => assert.deepEqual(lost, [], "nothing acknowledged is lost"));
  }
}
