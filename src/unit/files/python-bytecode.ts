/** This file gives each unit of a packed charm the bytecode that was compiled for the first, so that no hook compiles it. */

import { createReadStream, existsSync, readFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import type { UnitFacts } from "../../api/controller-link.ts";
import { runProgram } from "../../base/process/run-program.ts";
import { bounded } from "../../base/signals.ts";
import type { CharmLibrary } from "../../charm/library/library.ts";
import type { PythonEnvironments } from "../../charm/python/environments.ts";
import type { Container } from "../../machine/container/container.ts";
import type { Containers } from "../../machine/containers.ts";
import { machineNameOf } from "../../machine/instance.ts";
import type { Charm } from "../../model/core/records.ts";
import type { Deployer } from "./deployer.ts";

export interface BytecodeDependencies {
  readonly environments: Pick<PythonEnvironments, "hasBytecode" | "provideBytecode">;
  readonly containers: Containers;
  readonly library: CharmLibrary;
  /** This directory holds the package's build output. */
  readonly assets: string;
}

/** The arguments of these scripts are the charm's directory, and then the compiler's source. */
const COMPILE = 'cd "$1" && exec python3 -ISc "$2"';
const UNPACK = 'exec tar -xmof - -C "$1"';
const TIMEOUT_MS = 5 * 60_000;

export function withPythonBytecode(deployer: Deployer, deps: BytecodeDependencies): Deployer {
  const { environments, containers, library, assets } = deps;
  const compiler = (): string => readFileSync(join(assets, "compile-imports.py"), "utf8");

  async function addHere(directory: string, digest: string): Promise<void> {
    const run = (script: string, args: readonly string[], signal?: AbortSignal): Promise<string> =>
      runProgram("/bin/sh", ["-c", script, "sh", directory, ...args], {
        env: process.env,
        timeoutMs: TIMEOUT_MS,
        signal,
      });
    const archive = await environments.provideBytecode(digest, "host", async (signal) => {
      const draft = `${directory}.bytecode`;
      try {
        // A compiler that has outlived its daemon must not go on writing to the same file.
        rmSync(draft, { force: true });
        await run(`${COMPILE} >"$3"`, [compiler(), draft], signal);
        return readFileSync(draft);
      } finally {
        rmSync(draft, { force: true });
      }
    });
    await run(`${UNPACK} <"$2"`, [archive]);
  }

  async function addIn(container: Container, directory: string, digest: string): Promise<void> {
    const { modelUuid, container: spec } = container.name;
    const image = `${spec?.engine} ${spec?.base}`;
    // What has run in a container may have changed its Python, so other models take nothing from it.
    const maker =
      container.isUntouched || environments.hasBytecode(digest, image) ? image : `${image} ${modelUuid}`;
    const timeout = { ms: TIMEOUT_MS, reason: () => new Error() };
    const archive = await environments.provideBytecode(digest, maker, (closing) =>
      bounded({ signals: [closing], timeout }, (signal) =>
        container.runScript(COMPILE, [directory, compiler()], { signal }),
      ),
    );
    await container.runScript(UNPACK, [directory], { input: createReadStream(archive) });
  }

  async function add(facts: UnitFacts, { digest }: Charm): Promise<void> {
    if (!["dispatch", "src", "venv"].every((path) => existsSync(library.pathOf(digest, path)))) return;
    const [directory, { container }] = [deployer.charmDirectory(facts), facts.machine];
    const adding = container
      ? addIn(containers.instanceOf(machineNameOf(facts), container), directory, digest)
      : addHere(directory, digest);
    await adding.catch(() => {
      // The machine may have no Python yet, or one before 3.7. Hooks then compile what they need, as they do under Juju.
    });
  }

  return {
    ...deployer,
    deploy: (facts) => deployer.deploy(facts).then(() => add(facts, facts.charm)),
    replace: (facts, charm) => deployer.replace(facts, charm).then(() => add(facts, charm)),
  };
}
