/** This file gives a unit its charm's Python environment, as a link named `venv` in its copy of the charm. */

import { existsSync, lstatSync, mkdirSync, rmSync, symlinkSync } from "node:fs";
import { rename } from "node:fs/promises";
import { basename, join } from "node:path";
import type { UnitFacts } from "../../api/controller-link.ts";
import { causeOf, Refusal } from "../../base/errors.ts";
import { removeTree } from "../../base/files/remove-tree.ts";
import { runProgram } from "../../base/process/run-program.ts";
import { Semaphore } from "../../base/semaphore.ts";
import type { CharmLibrary } from "../../charm/library/library.ts";
import { packagesIn } from "../../charm/python/build.ts";
import type { PythonEnvironments } from "../../charm/python/environments.ts";
import type { Interpreter } from "../../charm/python/interpreter.ts";
import { DESCRIBE, hasRequirements, parseInterpreter } from "../../charm/python/interpreter.ts";
import type { PythonNeeds } from "../../charm/python/needs.ts";
import type { Container } from "../../machine/container/container.ts";
import { INSIDE } from "../../machine/container/names.ts";
import type { Containers } from "../../machine/containers.ts";
import { RelayLost } from "../../machine/relay/listener.ts";
import type { Deployer, Watching } from "./deployer.ts";

/** An agent asks again every few seconds, but an index that has refused is left in peace for this long. */
const RETRY_MS = 30_000;

export function withPythonLinks(
  deployer: Deployer,
  environments: PythonEnvironments,
  containers: Containers,
  library: CharmLibrary,
): Deployer {
  /** This maps the units whose links this daemon has made to the charm and the boot that they were made for. */
  const linked = new Map<string, string>();
  const failures = new Map<string, { readonly error: unknown; readonly at: number }>();
  const copying = new Semaphore();
  const keyOf = ({ model, unit }: UnitFacts): string => `${model.uuid} ${unit.name}`;
  const forgetting =
    <Args extends unknown[]>(change: (facts: UnitFacts, ...args: Args) => Promise<void>) =>
    (facts: UnitFacts, ...args: Args): Promise<void> => {
      linked.delete(keyOf(facts));
      return change(facts, ...args);
    };

  async function provide(
    facts: UnitFacts,
    needs: PythonNeeds,
    target: Interpreter,
    progress: Watching,
  ): Promise<string> {
    const key = `${needs.digest} ${target.executable}`;
    const failure = failures.get(key);
    if (failure && performance.now() - failure.at < RETRY_MS && !environments.has(needs, target))
      throw failure.error;
    const charm = library.pathOf(facts.charm.digest, ".");
    return environments
      .provide({ needs, charm, target, isHere: !facts.machine.container, ...progress })
      .catch((error) => {
        if (!progress.signal.aborted) failures.set(key, { error, at: performance.now() });
        throw error;
      });
  }

  async function linkHere(facts: UnitFacts, needs: PythonNeeds, progress: Watching): Promise<void> {
    const [target, charm] = [await environments.hostInterpreter(), deployer.charmDirectory(facts)];
    const link = join(charm, "venv");
    const suffices =
      !environments.has(needs, target) &&
      (await hasRequirements("python3", needs.direct, [join(charm, "lib")]));
    const environment = suffices ? undefined : await provide(facts, needs, target, progress);
    if (lstatSync(link, { throwIfNoEntry: false })?.isSymbolicLink()) rmSync(link);
    if (environment && existsSync(charm) && !existsSync(link))
      symlinkSync(linkTarget(environment, needs, target), link);
  }

  async function linkIn(
    container: Container,
    facts: UnitFacts,
    needs: PythonNeeds,
    progress: Watching,
  ): Promise<void> {
    const output = await container.runScript('exec python3 "$@"', DESCRIBE, progress).catch((error) => {
      throw error instanceof RelayLost
        ? error
        : new Refusal(`the machine has no python3 that runs: ${causeOf(error)}`);
    });
    const target = parseInterpreter(output.toString());
    environments.noteInterpreter(container.site.engine.name, facts.machine.container?.base ?? "", target);
    const environment = await provide(facts, needs, target, progress);
    await copying.run(() => linkFiles(environment, join(container.python, basename(environment))));
    const inside = linkTarget(join(INSIDE.python, basename(environment)), needs, target);
    await container.runScript('[ -d "$2" ] && [ ! -L "$2" ] || ln -sfn "$1" "$2"', [
      inside,
      join(deployer.charmDirectory(facts), "venv"),
    ]);
  }

  return {
    ...deployer,
    deploy: forgetting(deployer.deploy),
    replace: forgetting(deployer.replace),
    remove: forgetting(deployer.remove),

    async providePython(facts, progress) {
      const { charm } = facts;
      const container = containers.ofUnit(facts);
      // A container that has booted again may have been rolled back.
      const purpose = `${charm.digest} ${container?.relay.boot}`;
      if (linked.get(keyOf(facts)) === purpose) return;
      const needs = environments.needsOf(charm.digest);
      if (needs)
        await (container ? linkIn(container, facts, needs, progress) : linkHere(facts, needs, progress));
      linked.set(keyOf(facts), purpose);
    },
  };
}

function linkTarget(environment: string, { layout }: PythonNeeds, target: Interpreter): string {
  return layout === "venv" ? environment : packagesIn(environment, target);
}

/** Copies an environment as hard links. A container sees only its own units' environments, and cannot write to them. */
async function linkFiles(environment: string, copy: string): Promise<void> {
  if (existsSync(copy)) return;
  const draft = `${copy}.draft`;
  await removeTree(draft);
  mkdirSync(draft);
  await runProgram("cp", ["--archive", "--link", "--no-target-directory", environment, draft], {
    env: process.env,
    timeoutMs: 600_000,
  });
  await rename(draft, copy);
}
