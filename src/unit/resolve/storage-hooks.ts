/** These functions choose a unit's next operation for one piece of its storage. */
import type { UnitFacts } from "../../api/controller-link.ts";
import type { StorageEvent } from "../../charm/spec/hook-names.ts";
import { storageHookName } from "../../charm/spec/hook-names.ts";
import type { Storage } from "../../model/core/records.ts";
import type { Operation } from "./operation.ts";

export function nextForStorage(facts: UnitFacts, storage: Storage): Operation | undefined {
  const run = (event: StorageEvent): Operation => ({
    kind: "run",
    job: { kind: "storage", name: storageHookName(storage.name, event), event, storage: storage.id },
  });
  if (isArriving(facts, storage)) return run("attached");
  if (isStaying(facts, storage)) return undefined;
  return isAttached(facts, storage) ? run("detaching") : { kind: "release", storage };
}

/** Says whether the `-attached` hook is due. Storage that only a later charm declares waits for the upgrade. */
export function isArriving(facts: UnitFacts, storage: Storage): boolean {
  const isDeclared = facts.charm.storage.some(({ name }) => name === storage.name);
  return isDeclared && isStaying(facts, storage) && !isAttached(facts, storage);
}

export function isAttached({ progress }: UnitFacts, { id }: Storage): boolean {
  return progress.storage.includes(id);
}

function isStaying({ unit }: UnitFacts, storage: Storage): boolean {
  return unit.life === "alive" && storage.life === "alive";
}
