import { relationId } from "../../base/names.ts";
import type { HookRelation, JobSnapshot } from "../../hook/context/job-snapshot.ts";
import type { Job, RelationHook } from "../../model/core/jobs.ts";
import { remoteUnitOf } from "../../model/core/jobs.ts";
import type { Storage } from "../../model/core/records.ts";
import { isArriving, isAttached } from "../resolve/storage-hooks.ts";
import type { EnteredRelation, UnitView } from "../view/unit-view.ts";
import { reasonFor } from "./why-it-runs.ts";

/** Takes the snapshot of the model that a job which starts now will see. `locate` says where storage is. */
export function snapshotFor(view: UnitView, job: Job, locate: (storage: Storage) => string): JobSnapshot {
  const { facts } = view;
  const work = view.taskOf(job)?.work;
  const apparentJob = work?.kind === "fire" ? work.hook : job;
  const relationHook = apparentJob.kind === "relation" ? apparentJob : undefined;
  const command = work?.kind === "exec" ? work : undefined;
  const relations = view
    .entered()
    .map((each) => asSeenBy(each, each.id === relationHook?.relation ? relationHook : undefined));
  const isOwn = ({ id }: Pick<Storage, "id">): boolean =>
    apparentJob.kind === "storage" && apparentJob.storage === id;
  const storage = facts.storage
    .filter((each) => isAttached(facts, each) || isArriving(facts, each) || isOwn(each))
    .map((each) => ({ id: each.id, name: each.name, kind: each.kind, location: locate(each) }));
  const remoteUnit = remoteUnitOf(apparentJob) ?? command?.remoteUnit;
  const leaver = facts.unit.life === "alive" ? remoteUnit : facts.unit.name;
  return {
    facts,
    job,
    apparentJob,
    reason: reasonFor(view, job),
    shell: view.resolutionBehind(job)?.shell,
    relations,
    storage,
    relation: relations.find((each) => each.number === (relationHook ?? command)?.relation),
    remoteUnit,
    departingUnit: relationHook?.event === "departed" ? leaver : undefined,
    ownStorage: storage.find(isOwn),
    request: work,
  };
}

/**
 * Describes a relation as a job sees it. `hook` is given only if it is about this relation. The known members change
 * only between hooks, so they are not copied until they are asked for.
 */
function asSeenBy(
  { id, life, local, remote, members }: EnteredRelation,
  hook: RelationHook | undefined,
): HookRelation {
  const subject = hook?.member?.name;
  return {
    number: id,
    id: relationId(local.name, id),
    endpoint: local.name,
    remoteApplication: remote.application,
    listed: hook ? hook.event !== "broken" : life === "alive" || members.known.first !== undefined,
    members() {
      const known = members.known.all();
      if (subject && hook?.event === "joined") return [...new Set([...known, subject])].sort();
      return hook?.event === "departed" ? known.filter((name) => name !== subject) : known;
    },
  };
}
