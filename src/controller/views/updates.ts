/** This file turns changes to the model into an update for each unit that they concern. */

import type { RelationChange, RelationFacts, ViewUpdate } from "../../api/controller-link.ts";
import { applicationOf } from "../../base/names.ts";
import type { Change, Model } from "../../model/core/model.ts";
import type { RelationSettings, Secret, Unit } from "../../model/core/records.ts";
import { sidesFor } from "../../model/relations/relations.ts";
import { involvesUnit } from "../../model/relations/subordinates.ts";
import { managerOf } from "../../model/secrets/access.ts";
import { unitFacts } from "./unit-facts.ts";

export type Update = Omit<ViewUpdate, "revision">;

/** A pending update collects what one unit has to be told. */
interface PendingUpdate {
  facts: boolean;
  readonly relations: Set<number>;
  /** These are the relations whose members the unit has not yet been given. */
  readonly entered: Set<number>;
  readonly members: RelationChange[];
}

/** Returns an update for each unit that holds its whole view. */
export function wholeViews(model: Model, units: readonly Unit[]): Update[] {
  const router = new UpdateRouter(model);
  for (const unit of units) router.tellEverything(unit.name);
  return router.updates();
}

/** Returns an update for each unit that `changes` concern. The changes must already have been applied to `model`. */
export function updatesFor(model: Model, changes: readonly Change[]): Update[] {
  const router = new UpdateRouter(model);
  for (const change of changes) router.route(change);
  return router.updates();
}

class UpdateRouter {
  private readonly pending = new Map<string, PendingUpdate>();

  constructor(private readonly model: Model) {}

  tellEverything(unit: string): void {
    const pending = this.pendingFor(unit);
    pending.facts = true;
    for (const { id } of this.model.relations.by("application", applicationOf(unit)))
      pending.relations.add(id);
    for (const { relation } of this.model.links.by("unit", unit)) pending.entered.add(relation);
  }

  route(change: Change): void {
    const { units } = this.model;
    switch (change.table) {
      case "info":
        this.tellFacts(units.all());
        break;
      case "applications":
        this.tellFacts(units.by("application", change.key));
        break;
      case "leaderships": {
        // A unit only ever asks whether it is the leader itself, so a change of leader concerns just the old leader and
        // the new one.
        const { before, after } = change;
        if (before?.version !== after?.version) this.tellFacts(units.by("application", change.key));
        else
          for (const leader of [before?.leader, after?.leader])
            if (leader) this.pendingFor(leader).facts = true;
        break;
      }
      case "machines":
        this.tellFacts(units.by("machine", change.key));
        break;
      case "units": {
        if (change.before) this.pendingFor(change.key).facts = true;
        else this.tellEverything(change.key);
        const { principal } = rowOf(change);
        if (principal && !(change.before && change.after)) this.pendingFor(principal).facts = true;
        break;
      }
      case "storage":
        for (const unit of [change.before?.unit, change.after?.unit])
          if (unit) this.pendingFor(unit).facts = true;
        break;
      case "secrets":
        this.tellManager(rowOf(change));
        for (const { unit } of this.model.readers.by("secret", change.key))
          this.pendingFor(unit).facts = true;
        break;
      case "revisions":
        this.tellManager(this.model.secrets.get(rowOf(change).secret));
        break;
      case "readers":
        this.pendingFor(rowOf(change).unit).facts = true;
        this.tellManager(this.model.secrets.get(rowOf(change).secret));
        break;
      case "tasks":
      case "progress":
      case "resolutions":
        this.pendingFor(rowOf<{ unit: string }>(change).unit).facts = true;
        break;
      case "relations": {
        const { id, sides } = rowOf(change);
        const concerned = sides.flatMap((side) => units.by("application", side.application));
        for (const unit of concerned) this.pendingFor(unit.name).relations.add(id);
        break;
      }
      case "links": {
        const { unit, relation } = rowOf(change);
        this.pendingFor(unit).relations.add(relation);
        if (!change.before) this.pendingFor(unit).entered.add(relation);
        break;
      }
      case "seen": {
        const { unit, relation, member } = rowOf(change);
        this.pendingFor(unit).members.push({
          kind: "seen",
          relation,
          member,
          version: change.after?.version ?? null,
        });
        break;
      }
      case "settings":
        if (versionOf(change.before) !== versionOf(change.after)) this.tellOtherSide(rowOf(change));
        break;
      case "offers":
      case "remotes":
      case "sequences":
      case "charms":
      case "summaries":
      case "unitData":
      case "receipts":
      case "taskLogs":
      case "graves":
      case "history":
      case "details":
      case "statuses":
      case "metrics":
      case "results":
      case "snapshots":
      case "snapshotRows":
      case "rollbacks":
        break;
      default:
        change satisfies never;
    }
  }

  updates(): Update[] {
    return Array.from(this.pending, ([name, pending]) => {
      const unit = this.model.units.get(name);
      if (!unit) return { unit: name, facts: null, changes: [] };
      const changes = [
        ...Array.from(pending.relations, (relation): RelationChange => {
          return { kind: "relation", relation, facts: this.relationFacts(unit, relation) };
        }),
        ...pending.members,
        ...[...pending.entered].flatMap((relation) => this.allMembers(name, relation)),
      ];
      return pending.facts
        ? { unit: name, facts: unitFacts(this.model, unit), changes }
        : { unit: name, changes };
    });
  }

  private pendingFor(unit: string): PendingUpdate {
    const pending = this.pending.get(unit) ?? {
      facts: false,
      relations: new Set(),
      entered: new Set(),
      members: [],
    };
    this.pending.set(unit, pending);
    return pending;
  }

  private tellFacts(units: readonly Unit[]): void {
    for (const { name } of units) this.pendingFor(name).facts = true;
  }

  private tellManager(secret: Secret | undefined): void {
    const manager = secret && managerOf(this.model, secret);
    if (manager) this.pendingFor(manager).facts = true;
  }

  private tellOtherSide({ relation: id, owner, scope }: RelationSettings): void {
    const { relations, links, settings } = this.model;
    const relation = relations.get(id);
    if (!relation) return;
    const { application } = sidesFor(relation, owner).remote;
    const version = versionOf(settings.get(id, owner));
    const change: RelationChange = { kind: "member", relation: id, member: owner, version };
    const readers = scope
      ? settings.by("scope", id, application, scope).flatMap((each) => links.get(each.owner, id) ?? [])
      : links.by("side", id, application);
    for (const { unit } of readers) if (unit !== owner) this.pendingFor(unit).members.push(change);
  }

  private relationFacts(unit: Unit, id: number): RelationFacts | null {
    const relation = this.model.relations.get(id);
    const link = this.model.links.get(unit.name, id) ?? null;
    if (!relation || !(link || (relation.life === "alive" && involvesUnit(this.model, relation, unit))))
      return null;
    return { id, life: relation.life, ...sidesFor(relation, unit.name), link };
  }

  private allMembers(unit: string, relation: number): RelationChange[] {
    const { links, relations, settings, seen } = this.model;
    if (!links.get(unit, relation)) return [];
    const { application } = sidesFor(relations.need(relation), unit).remote;
    const others = settings
      .by("scope", relation, application, settings.need(relation, unit).scope)
      .filter((each) => each.present && each.owner !== unit)
      .concat(settings.get(relation, application) ?? []);
    return [
      ...others.map(({ owner, version }) => ({ kind: "member", relation, member: owner, version }) as const),
      ...seen
        .by("link", unit, relation)
        .map(({ member, version }) => ({ kind: "seen", relation, member, version }) as const),
    ];
  }
}

function rowOf<Row>(change: { readonly before: Row | undefined; readonly after: Row | undefined }): Row {
  return (change.after ?? change.before) as Row;
}

/**
 * Returns the version of the settings as the other side sees it, which is null if their owner is not in the relation.
 */
function versionOf(settings: RelationSettings | undefined): number | null {
  return settings?.present ? settings.version : null;
}
