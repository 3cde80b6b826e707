/** These functions choose a unit's next operation within one relation. */

import { type RelationEvent, relationHookName } from "../../charm/spec/hook-names.ts";
import type { RelationHook } from "../../model/core/jobs.ts";
import { type EnteredRelation, isPeer } from "../view/unit-view.ts";
import type { Operation } from "./operation.ts";

/** Describes a relation hook. A hook about `member` carries the version that the member's data has now. */
export function relationHook(relation: EnteredRelation, event: RelationEvent, member?: string): RelationHook {
  const hook = {
    kind: "relation",
    name: relationHookName(relation.local.name, event),
    event,
    relation: relation.id,
  } as const;
  if (member === undefined) return hook;
  const { current, seen } = relation.members;
  return { ...hook, member: { name: member, version: current.get(member) ?? seen.get(member) ?? 0 } };
}

/** Chooses the next operation in a relation. The order of the checks gives relation hooks their guarantees. */
export function nextInRelation(relation: EnteredRelation, isEnding: boolean): Operation | undefined {
  const { link, members, remote } = relation;
  const run = (event: RelationEvent, member?: string): Operation => ({
    kind: "run",
    job: relationHook(relation, event, member),
  });

  if (!link.created) return run("created");
  if (link.owed) return run("changed", link.owed);
  const leaver = isEnding ? members.known.first : members.departed.first;
  if (leaver) return run("departed", leaver);
  if (isEnding) return isPeer(relation) ? { kind: "leave", relation } : run("broken");
  if (members.hasChanged(remote.application)) return run("changed", remote.application);
  if (members.joining.first) return run("joined", members.joining.first);
  if (members.changed.first) return run("changed", members.changed.first);
  return undefined;
}

/**
 * Chooses as `nextInRelation` does, but only among the hooks that have been due since `revision` of the view or longer.
 * A member that keeps changing its data therefore cannot hold up whoever waits for these hooks.
 */
export function nextDueBy(
  relation: EnteredRelation,
  isEnding: boolean,
  revision: number,
): Operation | undefined {
  const { link, members } = relation;
  const next = nextInRelation(relation, isEnding);
  const member = next?.kind === "run" && next.job.kind === "relation" ? next.job.member?.name : undefined;
  if (isEnding || link.owed || member === undefined || members.dueSince(member) <= revision) return next;
  const oldest = members.longestDue();
  if (oldest === undefined || members.dueSince(oldest) > revision) return undefined;
  return { kind: "run", job: relationHook(relation, members.eventFor(oldest), oldest) };
}
