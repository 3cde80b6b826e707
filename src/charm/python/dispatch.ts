/** This file decides which Python runs a charm's source, and writes the `dispatch` that packing would have written. */

import { join, resolve } from "node:path";
import { Refusal } from "../../base/errors.ts";
import { shellWord } from "../../base/text.ts";
import type { CharmFile } from "../source/list-files.ts";
import type { CharmSource } from "../source/open-charm.ts";
import type { Installer } from "./build.ts";
import { UNCOMPILED_FILE } from "./build.ts";
import type { PythonEnvironments } from "./environments.ts";
import { hasRequirements } from "./interpreter.ts";
import type { PythonNeeds } from "./needs.ts";
import { importsOps, NEEDS_FILE, pythonNeeds } from "./needs.ts";

/** This describes the Python environment of the command that deploys the charm. All paths are absolute. */
export interface PythonChoice {
  /** This is the interpreter that CHARMER_PYTHON names. */
  readonly chosen?: string | undefined;
  /** This is the `python3` on the command's PATH. */
  readonly onPath?: string | undefined;
  /** These are the directories of the command's PYTHONPATH. */
  readonly libraries?: readonly string[] | undefined;
  readonly installer?: Installer | undefined;
}

/** This says where a model's units can run: only on this host, on other hosts too, or in containers. */
export type UnitPlaces = "here" | "hosts" | "containers";

export interface RunnableSource extends CharmSource {
  /** An environment with these packages has to be built before the charm is deployed. */
  readonly toBuild?: PythonNeeds | undefined;
}

/** Adds to Python source the files with which it runs. Any other charm is returned as it is. */
export async function withPython(
  source: CharmSource,
  choice: PythonChoice,
  where: UnitPlaces,
  environments: Pick<PythonEnvironments, "has" | "hostInterpreter">,
): Promise<RunnableSource> {
  const { folder, entry, files } = source;
  const { onPath, libraries = [] } = choice;
  const has = (python: string, requirements: readonly string[]): Promise<boolean> =>
    hasRequirements(
      python,
      requirements,
      ["lib", "src", ...libraries].map((path) => resolve(folder.directory, path)),
    );
  const runBy = (python: string): RunnableSource => {
    const script = `PYTHONPATH=${shellWord(["lib", "src", ...libraries].join(":"))} exec ${shellWord(python)} ${shellWord(`./${entry}`)}`;
    return { ...source, files: [...files, dispatchFile(script)] };
  };

  const venvPython = join(folder.directory, ".venv/bin/python");
  const hasVenv = folder.has(".venv/bin/python") && folder.directory === folder.shownAs;
  const own =
    entry && where !== "containers" ? (choice.chosen ?? (hasVenv ? venvPython : undefined)) : undefined;
  if (own && (await has(own, importsOps(source) ? ["ops"] : []))) return runBy(own);
  if (own) {
    const wanted = folder.has("requirements.txt")
      ? `-r ${shellWord(join(folder.shownAs, "requirements.txt"))}`
      : "ops";
    const otherwise = choice.chosen ? "unset CHARMER_PYTHON" : "delete its .venv";
    throw new Refusal(
      `${folder.shownAs} needs the Python package ops, which ${own} does not have; ` +
        `run: ${shellWord(own)} -m pip install ${wanted}, or ${otherwise} to have charmer install what it needs`,
    );
  }

  const needs = pythonNeeds(source);
  if (!entry && !needs) return source;
  const isBuilt =
    needs && where !== "containers" && environments.has(needs, await environments.hostInterpreter(onPath));
  const suffices =
    where !== "containers" && !isBuilt && onPath !== undefined && (await has(onPath, needs?.direct ?? []));
  if (suffices && where === "here") return entry ? runBy(onPath) : source;
  if (!needs && where === "here") await environments.hostInterpreter();

  const added: CharmFile[] = [
    ...(entry ? [dispatchFile(portableScript(entry))] : []),
    ...(needs
      ? [{ kind: "file", path: NEEDS_FILE, executable: false, generated: JSON.stringify(needs) } as const]
      : []),
  ];
  return {
    ...source,
    files: [...files.filter(({ path }) => path !== NEEDS_FILE), ...added],
    toBuild: suffices ? undefined : needs,
  };
}

/** This script runs on any machine. The unit's agent makes `venv` a link to the environment, if one is needed there. */
function portableScript(entry: string): string {
  const program = shellWord(`./${entry}`);
  return `export PYTHONPATH="$PWD/lib:$PWD/src"
[ -e venv/bin/python ] || exec python3 ${program}
[ ! -e venv/${UNCOMPILED_FILE} ] || export PYTHONPYCACHEPREFIX=/var/cache/charmer-python
exec "$PWD/venv/bin/python" ${program}`;
}

function dispatchFile(script: string): CharmFile {
  return { kind: "file", path: "dispatch", executable: true, generated: `#!/bin/sh\n${script}\n` };
}
