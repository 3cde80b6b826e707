/** These operations change a unit's files. Each is safe to interrupt at any point and to do again. */

import { causeOf } from "../../base/errors.ts";
import type { Log } from "../../base/log.ts";
import type { Charm, Storage } from "../../model/core/records.ts";
import type { Step } from "../record/step.ts";
import { stateOf, stateOfHooks } from "../record/workflow.ts";
import { upgradeMark } from "../resolve/unit-hooks.ts";
import type { UnitView } from "../view/unit-view.ts";
import type { Deployer } from "./deployer.ts";

export interface FileDependencies {
  readonly view: UnitView;
  readonly deployer: Deployer;
  readonly log: Log;
  commit(fill: (step: Step) => void): Promise<void>;
}

export async function deployCharm({ view, deployer, commit }: FileDependencies): Promise<void> {
  const { facts } = view;
  await deployer.prepare(facts, facts.charm);
  await deployer.deploy(facts);
  await commit((step) => {
    step.advance({ charm: facts.charm.url });
    step.mark("upgrade-charm", upgradeMark(facts));
  });
}

export async function replaceCharm(deps: FileDependencies, charm: Charm, forced: boolean): Promise<void> {
  const { view, deployer, log, commit } = deps;
  const attempt = (change: Promise<void>): Promise<string | undefined> =>
    change.then(() => undefined, fileErrorCause);
  const onMoved = (path: string, to: string): void =>
    log("WARNING", "agent", `moved ${path} to ${to}, out of the new charm's way`);

  await deployer.prepare(view.facts, charm);
  // Nothing is recorded until the way is clear, or the obstacles would later pass for the new charm's files.
  let cause = await attempt(deployer.moveObstacles(view.facts, charm, forced ? onMoved : undefined));
  if (!cause) {
    await commit((step) =>
      step.advance({ replacing: [...new Set([...view.facts.progress.replacing, charm.digest])] }),
    );
    cause = await attempt(deployer.replace(view.facts, charm));
  }
  await commit((step) => (cause ? recordConflict(step, charm, cause) : recordUpgrade(step, charm)));
  if (cause) log("ERROR", "agent", `the upgrade to ${charm.url} failed: ${cause}`);
}

function recordUpgrade(step: Step, charm: Charm): void {
  const { progress } = step.view.facts;
  step.advance({ charm: charm.url, replacing: [], conflict: null });
  if (progress.conflict)
    step.recordUnitTransition("retry_upgrade_charm", "charm_upgrade_error", stateOfHooks(progress));
}

function recordConflict(step: Step, charm: Charm, cause: string): void {
  const { progress } = step.view.facts;
  const id = progress.failures + 1;
  const hook = { kind: "unit", name: "upgrade-charm", mark: charm.url } as const;
  step.advance({
    failures: id,
    conflict: { id, hook, cause, output: "", at: step.now, repeats: 0, charm: charm.url },
  });
  step.recordUnitTransition(
    progress.conflict ? "retry_upgrade_charm" : "upgrade_charm",
    stateOf(progress),
    "charm_upgrade_error",
  );
}

export async function releaseUnitStorage(
  { view, deployer, log, commit }: FileDependencies,
  storage: Storage,
): Promise<void> {
  await deployer.detachStorage(view.facts, storage).catch((error) => {
    if (view.facts.unit.life !== "forced") throw error;
    log("WARNING", "agent", `${storage.id} could not be unmounted: ${causeOf(error)}`);
  });
  const cause = storage.destroy
    ? await deployer.destroyStorage(view.facts, storage).then(() => undefined, fileErrorCause)
    : undefined;
  if (cause) log("WARNING", "agent", `${storage.id} is detached but could not be deleted: ${cause}`);
  await commit((step) => {
    step.advance({ storage: view.facts.progress.storage.filter((id) => id !== storage.id) });
    step.add({ kind: "release-storage", storage: storage.id, deleted: storage.destroy && !cause, cause });
  });
}

export async function deleteUnitFiles({ view, deployer, log, commit }: FileDependencies): Promise<void> {
  await deployer.remove(view.facts).catch((error) => {
    log("WARNING", "agent", `some of the unit's files could not be deleted: ${fileErrorCause(error)}`);
  });
  await commit((step) => step.add({ kind: "retire" }));
}

export function fileErrorCause(error: unknown): string {
  const { dest, path = dest } = error as { path?: string; dest?: string };
  return path ? `${dest ?? path}: ${causeOf(error)}` : causeOf(error);
}
