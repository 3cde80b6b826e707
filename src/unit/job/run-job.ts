/** This file takes one job from the commit of its intent until its process has ended. */

import type { UnitFacts } from "../../api/controller-link.ts";
import { HookContext } from "../../hook/context/context.ts";
import type { HeldLock } from "../../hook/lock/fair-lock.ts";
import type { Effect } from "../../model/agent/effects.ts";
import type { Job } from "../../model/core/jobs.ts";
import type { JobDependencies } from "../dependencies.ts";
import type { Interruption, JobRun } from "../record/job-run.ts";
import { recordStart } from "../record/outcomes.ts";
import { conditionsToEndJob } from "./end-conditions.ts";
import { trackerFor } from "./locking.ts";
import { snapshotFor } from "./take-snapshot.ts";

/** Runs a job, and leaves its outcome for the caller to commit. `lockAskedAt` is an uptime. */
export async function runJob(
  deps: JobDependencies,
  job: Job,
  lock: HeldLock,
  lockAskedAt: number,
): Promise<JobRun> {
  const { view, log, waits, instance, controller, runner, deployer, clock } = deps;
  const snapshot = snapshotFor(view, job, (storage) => deployer.storageLocation(view.facts, storage));
  const storageEffects = await provideStorage(deps, snapshot.facts);
  await deps.commit((step) => {
    step.add(...storageEffects);
    recordStart(step, job);
  });

  const context = new HookContext(snapshot, {
    controller,
    clock,
    log,
    facts: () => view.facts,
    provideResource: (resource, filename) => deployer.provideResource(view.facts, resource, filename),
    wakeAgent: () => waits.recheck(),
  });
  const [started, began] = [clock.now(), clock.uptime()];
  return waits.during(conditionsToEndJob(view, context, deps.isInterrupted), async (signal) => {
    const [charm, track] = [deployer.charmDirectory(view.facts), trackerFor(deps, lock, job.name)];
    const result = await runner.run({ context, instance, charm, signal, track });
    const interruption: Interruption | undefined = signal.reason;
    const logged = await context.actionLog.close();
    const durationMs = clock.uptime() - began;
    return { context, logged, waitedMs: began - lockAskedAt, started, durationMs, ...result, interruption };
  });
}

/** Makes all the unit's storage before a job, since any job may list storage whose own hook is still to come. */
export async function provideStorage(
  { deployer, log }: JobDependencies,
  facts: UnitFacts,
): Promise<Effect[]> {
  for (const storage of facts.storage) {
    const aside = await deployer.provideStorage(facts, storage);
    if (aside)
      log("WARNING", "agent", `other data was in the place of ${storage.id}, and is now in ${aside}`);
  }
  return facts.storage.flatMap(({ id, fresh }) => (fresh ? { kind: "storage-made", storage: id } : []));
}
