/** This file gives each unit of a packed charm the bytecode that was compiled for the first, so that no hook compiles it. */

import { createReadStream, existsSync, readFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import type { UnitFacts } from "../../api/controller-link.ts";
import { findProgram } from "../../base/process/find-program.ts";
import { runProgram } from "../../base/process/run-program.ts";
import { bounded } from "../../base/signals.ts";
import type { CharmLibrary } from "../../charm/library/library.ts";
import type { PythonEnvironments } from "../../charm/python/environments.ts";
import type { Container } from "../../machine/container/container.ts";
import type { Containers } from "../../machine/containers.ts";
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

  const run = (script: string, args: readonly string[], signal?: AbortSignal): Promise<string> =>
    runProgram("/bin/sh", ["-c", script, "sh", ...args], { env: process.env, timeoutMs: TIMEOUT_MS, signal });

  function compiledHere(directory: string, digest: string): Promise<string> {
    return environments.provideBytecode(digest, "host", async (signal) => {
      const draft = `${directory}.bytecode`;
      try {
        // A compiler that has outlived its daemon must not go on writing to the same file.
        rmSync(draft, { force: true });
        await run(`${COMPILE} >"$3"`, [directory, compiler(), draft], signal);
        return readFileSync(draft);
      } finally {
        rmSync(draft, { force: true });
      }
    });
  }

  function compiledIn(container: Container, directory: string, digest: string): Promise<string> {
    const { modelUuid, container: spec } = container.name;
    const image = `${spec?.engine} ${spec?.base}`;
    // What has run in a container may have changed its Python, so other models take nothing from it.
    const maker =
      container.isUntouched || environments.hasBytecode(digest, image) ? image : `${image} ${modelUuid}`;
    const timeout = { ms: TIMEOUT_MS, reason: () => new Error() };
    return environments.provideBytecode(digest, maker, (closing) =>
      bounded({ signals: [closing], timeout }, (signal) =>
        container.runScript(COMPILE, [directory, compiler()], { signal }),
      ),
    );
  }

  async function add(facts: UnitFacts, { digest }: Charm): Promise<void> {
    if (!["dispatch", "src", "venv"].every((path) => existsSync(library.pathOf(digest, path)))) return;
    const directory = deployer.charmDirectory(facts);
    const container = containers.ofUnit(facts);
    if (!container && !findProgram("tar")) return;
    // If compiling fails, as it does with no Python or one before 3.7, hooks compile what they need as they do under Juju.
    const archive = await (container
      ? compiledIn(container, directory, digest)
      : compiledHere(directory, digest)
    ).catch(() => undefined);
    if (!archive) return;
    // Python would never replace bytecode that is cut short, so a failure here is one of the whole operation.
    if (container) await container.runScript(UNPACK, [directory], { input: createReadStream(archive) });
    else await run(`${UNPACK} <"$2"`, [directory, archive]);
  }

  return {
    ...deployer,
    deploy: (facts) => deployer.deploy(facts).then(() => add(facts, facts.charm)),
    replace: (facts, charm) => deployer.replace(facts, charm).then(() => add(facts, charm)),
  };
}
