/** These functions put into words why a job runs, for its entry in the unit's history. */

import type { SecretHookName, UnitHookName } from "../../charm/spec/hook-names.ts";
import type { Job, RelationHook } from "../../model/core/jobs.ts";
import type { UnitView } from "../view/unit-view.ts";

const FIXED_REASONS: Readonly<
  Record<Exclude<UnitHookName, "config-changed" | "start" | "stop"> | SecretHookName, string>
> = {
  install: "the unit is new",
  "upgrade-charm": "the charm or a resource was replaced",
  remove: "the unit is being removed",
  "leader-elected": "the unit became the leader",
  "leader-deposed": "the unit is no longer the leader",
  "leader-settings-changed": "the unit had not seen the leader's settings as they are",
  "update-status": "its interval had passed",
  "collect-metrics": "its interval had passed",
  "secret-changed": "the secret has a new revision",
  "secret-expired": "a revision of the secret has expired",
  "secret-remove": "no unit reads that revision of the secret any more",
  "secret-rotate": "the secret was due for rotation",
};

export function reasonFor(view: UnitView, job: Job): string {
  const request = view.resolutionBehind(job);
  if (request)
    return `it had failed, and the operator ran ${request.shell ? "debug-hook" : "resolved --retry"}`;
  if (view.failureBehind(job)) return "it had failed, and hooks are retried automatically";
  return view.facts.progress.intent ? "its last run did not reach its end" : reasonForFirstRun(view, job);
}

function reasonForFirstRun(view: UnitView, job: Job): string {
  const { progress, unit } = view.facts;
  switch (job.kind) {
    case "relation":
      return relationReason(view, job);
    case "storage":
      return `${job.storage} ${job.event === "attached" ? "was attached" : "is being detached"}`;
    case "secret":
      return FIXED_REASONS[job.name];
    case "unit":
      if (job.name === "stop")
        return unit.life === "alive" ? "the operator ran stop-unit" : FIXED_REASONS.remove;
      if (job.name === "start") {
        if (progress.state === "installed") return "it follows the first config-changed";
        return progress.state === "stopped" ? "the operator ran start-unit" : "the host has rebooted";
      }
      if (job.name !== "config-changed") return FIXED_REASONS[job.name];
      if (progress.state === "installed") return "it follows install";
      return progress.queued ? "it follows upgrade-charm" : "its configuration, address or trust changed";
    default:
      return `the operator ran charmer ${job.kind === "action" ? "run" : job.kind}`;
  }
}

function relationReason(view: UnitView, { relation: id, event, member }: RelationHook): string {
  const relation = view.relation(id);
  if (event === "created") return `the unit entered the relation with ${relation.remote.application}`;
  if (event === "joined") return `${member?.name} joined`;
  if (event === "changed")
    return relation.link.owed
      ? `it follows the joining of ${member?.name}`
      : `${member?.name} changed its data`;
  if (view.facts.unit.life !== "alive") return FIXED_REASONS.remove;
  return relation.life === "alive" ? `${member?.name} left` : "the relation is being removed";
}
