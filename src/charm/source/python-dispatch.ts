/** This file lets a charm's Python source run as it is, without the environment that packing would build. */

import { execFile } from "node:child_process";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { promisify } from "node:util";
import { causeOf, Refusal } from "../../base/errors.ts";
import { shellWord } from "../../base/text.ts";
import type { Folder } from "./folder.ts";

/** This describes the Python environment of the command that deploys the charm. All paths are absolute. */
export interface PythonChoice {
  /** This is the interpreter that CHARMER_PYTHON names. */
  readonly chosen?: string | undefined;
  /** This is the `python3` on the command's PATH. */
  readonly onPath?: string | undefined;
  /** These are the directories of the command's PYTHONPATH. */
  readonly libraries?: readonly string[] | undefined;
}

const FIND_OPS = "import importlib.util, sys; sys.exit(0 if importlib.util.find_spec('ops') else 3)";

/**
 * Returns the text of a `dispatch` that runs `entry`. It refuses if no Python runs, or if `ops` is needed and missing.
 */
export async function dispatchScript(folder: Folder, entry: string, choice: PythonChoice): Promise<string> {
  const venvPython = ".venv/bin/python";
  const python =
    choice.chosen ??
    (folder.has(venvPython) && folder.directory === folder.shownAs
      ? join(folder.directory, venvPython)
      : choice.onPath);
  if (!python)
    throw new Refusal(
      `${folder.shownAs} is Python source, and there is no python3 on PATH; install it, or set CHARMER_PYTHON`,
    );
  const libraries = ["lib", "src", ...(choice.libraries ?? [])].join(":");
  const usesOps = /^\s*(?:from |import (?:[\w.]+, *)*)ops\b/m.test(
    readFileSync(join(folder.directory, entry), "latin1"),
  );

  const options = {
    cwd: folder.directory,
    env: { PATH: process.env.PATH, HOME: process.env.HOME, PYTHONPATH: libraries },
    timeout: 60_000,
  };
  await promisify(execFile)(python, ["-B", "-c", usesOps ? FIND_OPS : ""], options).catch((error) => {
    if (error.code !== 3)
      throw new Refusal(`cannot run ${python}: ${error.stderr?.trim().split("\n").at(-1) || causeOf(error)}`);
    const wanted = folder.has("requirements.txt")
      ? `-r ${shellWord(join(folder.shownAs, "requirements.txt"))}`
      : "ops";
    throw new Refusal(
      `${folder.shownAs} needs the Python package ops, which ${python} does not have; ` +
        `run: ${shellWord(python)} -m pip install ${wanted}, or set CHARMER_PYTHON to a Python that has it`,
    );
  });
  return `#!/bin/sh\nPYTHONPATH=${shellWord(libraries)} exec ${shellWord(python)} ${shellWord(`./${entry}`)}\n`;
}

/** Returns the text of a `dispatch` that runs `entry` with a container's own Python, and with the charm's `venv`. */
export function containerDispatchScript(entry: string): string {
  return `#!/bin/sh\nPYTHONPATH=lib:src:venv exec python3 ${shellWord(`./${entry}`)}\n`;
}
