/** Each follows what a unit has been told, from the store's commits alone, and objects to any hook out of order. */
import assert from "node:assert/strict";
import { applicationOf } from "../../src/base/names.ts";

const ORDER = "hook order";
const AGAIN = "no committed hook runs again";

export class RelationWitness {
  created = false;
  broken = false;
  owed = undefined;
  /** The value of `k` that was last read from each member. */
  members = new Map();
  departed = new Set();

  check({ job: { event }, remoteUnit, relation, facts }) {
    assert(!this.broken, `${ORDER}: -broken is the last hook`);
    assert(event === "created" || this.created, `${ORDER}: -created is the first hook`);
    assert(event !== "created" || !this.created, `${AGAIN}: -created`);
    if (this.owed)
      assert.deepEqual([event, remoteUnit], ["changed", this.owed], `${ORDER}: -changed follows -joined`);
    if (remoteUnit) {
      assert(
        remoteUnit !== facts.unit.name && applicationOf(remoteUnit) === relation.remoteApplication,
        `${ORDER}: a stranger`,
      );
      assert(event !== "joined" || !this.members.has(remoteUnit), `${AGAIN}: -joined`);
      assert(
        event === "joined" || this.members.has(remoteUnit),
        `${ORDER}: only a member changes or departs`,
      );
      assert(!this.departed.has(remoteUnit), `${ORDER}: no one comes back`);
      if (relation.endpoint === "host")
        assert.equal(remoteUnit, facts.unit.principal, `${ORDER}: a subordinate sees only its principal`);
    }
    if (event === "broken")
      assert(
        this.members.size === 0 && relation.endpoint !== "ring",
        `${ORDER}: -broken comes too soon, or to a peer`,
      );

    const listed = new Set(this.members.keys());
    if (event === "joined") listed.add(remoteUnit);
    if (event === "departed") listed.delete(remoteUnit);
    assert.deepEqual(relation.members(), [...listed].sort(), `${ORDER}: relation-list`);
  }

  /** `value` is undefined for a hook that was skipped. */
  done({ event, member }, value) {
    const unit = member?.name.includes("/") ? member.name : undefined;
    this.created = true;
    this.broken = event === "broken";
    this.owed = event === "joined" ? unit : undefined;
    if (event === "departed") this.departed.add(unit) && this.members.delete(unit);
    else if (unit) this.members.set(unit, value);
  }

  /** The relation is ending, so its failed hook is dropped. */
  abandoned() {
    this.created = true;
    this.owed = undefined;
  }
}

export class UnitWitness {
  seen = new Set();
  running = false;
  leading = false;
  storage = new Set();
  /** The hooks of which one must come next. */
  next = undefined;

  check({ job: { kind, name, event, storage }, facts }) {
    assert(!this.seen.has("remove"), `${ORDER}: remove is the last hook`);
    if (this.next && facts.unit.life !== "forced")
      assert(this.next.includes(name), `${ORDER}: ${this.next[0]} comes next`);
    if (kind === "storage")
      assert.equal(this.storage.has(storage), event === "detaching", `${ORDER}: storage hooks take turns`);
    else
      assert.equal(
        name === "install",
        !this.seen.has("install"),
        name === "install" ? `${AGAIN}: install` : `${ORDER}: install is first`,
      );
    if (name === "install")
      assert.deepEqual(
        facts.storage.filter(
          ({ id }) => facts.progress.intent === null && !facts.progress.failure && !this.storage.has(id),
        ),
        [],
        `${ORDER}: install waits for storage`,
      );
    if (name === "start")
      assert(
        this.seen.has("config-changed") && !this.running,
        this.running ? `${AGAIN}: start` : `${ORDER}: start follows config-changed`,
      );
    if (["stop", "upgrade-charm", "update-status"].includes(name))
      assert(this.running, `${ORDER}: ${name} needs a started unit`);
    if (name === "remove")
      assert(!this.running && this.storage.size === 0, `${ORDER}: remove follows stop and -detaching`);
    if (name === "leader-deposed") assert(this.leading, `${ORDER}: only a leader is deposed`);
  }

  done({ kind, name, event, storage }) {
    this.next = undefined;
    if (name === "upgrade-charm") this.next = ["config-changed", "upgrade-charm"];
    if (name === "config-changed" && !this.seen.has("start")) this.next = ["start"];
    if (name === "start" || name === "stop") this.running = name === "start";
    if (name === "leader-elected" || name === "leader-deposed") this.leading = name === "leader-elected";
    if (kind === "storage") this.storage[event === "attached" ? "add" : "delete"](storage);
    this.seen.add(name);
  }
}
