/** This file finds out what a Python is, and what it has. */

import { machine } from "node:os";
import { causeOf, Refusal } from "../../base/errors.ts";
import { ProgramFailure, runProgram } from "../../base/process/run-program.ts";

/** These facts decide which builds of packages suit a Python. */
export interface Interpreter {
  /** This is the real path of the program on its own machine, outside any virtual environment. */
  readonly executable: string;
  /** The version has two numbers, as in `3.12`. */
  readonly version: string;
  readonly machine: string;
  /** This is the version of the GNU C library, and is empty where there is none. */
  readonly glibc: string;
}

/** Any Python prints its `Interpreter` when it is given these arguments. */
export const DESCRIBE = [
  "-ISc",
  `import os, sys
try: glibc = os.confstr("CS_GNU_LIBC_VERSION").split()[1]
except Exception: glibc = ""
print("%d.%d" % sys.version_info[:2], os.uname().machine, glibc, os.path.realpath(getattr(sys, "_base_executable", sys.executable)), sep="\\n")`,
];

/**
 * This exits 3 unless every requirement among its arguments is met. A module that is on the path with no record of its
 * version, as a working copy is, counts as any version. So does every package, if nothing is at hand to compare versions.
 */
const CHECK = `import importlib.util, re, sys
def load(*names):
    for name in names:
        try: return importlib.import_module(name)
        except ImportError: pass
metadata = load("importlib.metadata", "importlib_metadata")
def version_of(name):
    try: return metadata.version(name)
    except Exception: return "" if importlib.util.find_spec(re.sub(r"[-.]", "_", name.lower())) else None
for line in sys.argv[1:]:
    name = re.match(r"[\\w.-]*", line).group()
    version = version_of(name) if name[:1].isalnum() else None
    parser = re.search("[<>=;]", line) and version != "" and load("packaging.requirements", "pip._vendor.packaging.requirements")
    wanted = parser and parser.Requirement(line)
    if wanted and wanted.marker and not wanted.marker.evaluate({"extra": ""}): continue
    if version is None or wanted and not wanted.specifier.contains(version, prereleases=True): sys.exit(3)`;

const TIMEOUT_MS = 60_000;

/** Reads what `DESCRIBE` has printed. A container prints it too, so nothing in it is taken on trust. */
export function parseInterpreter(text: string): Interpreter {
  const [, version, machine = "", glibc = "", executable = ""] =
    /^(3\.\d{1,2})\n(\w{1,16})\n([\d.]{0,8})\n(\/.+)\n$/.exec(text) ?? [];
  if (!version) throw new Refusal("python3 is not a Python 3");
  return { executable, version, machine, glibc };
}

export async function describePython(python: string): Promise<Interpreter> {
  const text = await runProgram(python, DESCRIBE, { env: process.env, timeoutMs: TIMEOUT_MS }).catch(
    (error) => {
      throw new Refusal(`cannot run ${python}: ${causeOf(error).replace(/^cannot run \S+: /, "")}`);
    },
  );
  return parseInterpreter(text);
}

/** Says whether a Python of this host has these requirements, when it looks in `libraries` too. It refuses if it does not run. */
export function hasRequirements(
  python: string,
  requirements: readonly string[],
  libraries: readonly string[],
): Promise<boolean> {
  const env = { PATH: process.env.PATH, HOME: process.env.HOME, PYTHONPATH: libraries.join(":") };
  return runProgram(python, ["-B", "-c", CHECK, ...requirements], { env, timeoutMs: TIMEOUT_MS }).then(
    () => true,
    (error) => {
      if (error instanceof ProgramFailure && (error.status === 3 || /InvalidRequirement/.test(error.stderr)))
        return false;
      throw new Refusal(`cannot run ${python}: ${causeOf(error).replace(/^cannot run \S+: /, "")}`);
    },
  );
}

/** These are the versions of Python and of the C library that each base comes with. */
const BASES: Readonly<Record<string, readonly [version: string, glibc: string]>> = {
  "ubuntu@20.04": ["3.8", "2.31"],
  "ubuntu@22.04": ["3.10", "2.35"],
  "ubuntu@24.04": ["3.12", "2.39"],
  "debian@11": ["3.9", "2.31"],
  "debian@12": ["3.11", "2.36"],
  "debian@13": ["3.13", "2.41"],
};

/** Says which Python a container of a base usually has, so that its environment can be made before it exists. */
export function usualInterpreter(base: string): Interpreter | undefined {
  const [version, glibc = ""] = BASES[base] ?? [];
  return version
    ? { executable: `/usr/bin/python${version}`, version, machine: machine(), glibc }
    : undefined;
}
