/** This file builds one Python environment, with uv if there is one, and otherwise with pip. */

import { existsSync } from "node:fs";
import { cp, mkdir, symlink, writeFile } from "node:fs/promises";
import { dirname, join } from "node:path";
import { causeOf, Refusal } from "../../base/errors.ts";
import { findProgram } from "../../base/process/find-program.ts";
import { ProgramFailure, runProgram } from "../../base/process/run-program.ts";
import type { IndexSettings } from "./index-settings.ts";
import { environmentWith, withPipSettingsForUv } from "./index-settings.ts";
import type { Interpreter } from "./interpreter.ts";
import { describePython } from "./interpreter.ts";
import type { PythonNeeds } from "./needs.ts";

/** The command that deploys a charm says how it would install packages itself. */
export interface Installer {
  readonly uv?: string | undefined;
  readonly settings: IndexSettings;
}

export interface BuildRequest {
  readonly needs: PythonNeeds;
  /** The local packages of the needs are in this directory. */
  readonly charm: string;
  readonly target: Interpreter;
  /** This is true if the target is a Python of this host's, and not a container's. */
  readonly isHere: boolean;
  readonly installer: Installer;
  readonly signal: AbortSignal;
  onProgress(line: string): void;
}

/** An environment has this file if this host had no Python that could byte-compile it. */
export const UNCOMPILED_FILE = "uncompiled";

/** A package that has no wheel may have to be compiled from C or Rust. */
const TIMEOUT_MS = 60 * 60_000;
/** These are the minor versions of the C library for which uv knows a platform. */
const GLIBC_MINORS = [40, 39, 38, 37, 36, 35, 34, 33, 32, 31, 28, 17];

export function packagesIn(environment: string, { version }: Interpreter): string {
  return join(environment, `lib/python${version}/site-packages`);
}

/** Makes a virtual environment in `environment`, and works in `scratch`. The result may be moved anywhere. */
export async function buildEnvironment(
  environment: string,
  scratch: string,
  request: BuildRequest,
): Promise<void> {
  const { needs, target, installer, signal, onProgress } = request;
  const uv = installer.uv && existsSync(installer.uv) ? installer.uv : findProgram("uv");
  const env = environmentWith(uv ? withPipSettingsForUv(installer.settings) : installer.settings);
  const run = (program: string, ...args: string[]): Promise<string> =>
    runProgram(program, args, { env, cwd: scratch, timeoutMs: TIMEOUT_MS, signal, onProgress });

  const packages = packagesIn(environment, target);
  await mkdir(packages, { recursive: true });
  await mkdir(join(environment, "bin"));
  for (const name of ["python", "python3"]) await symlink(target.executable, join(environment, "bin", name));
  // Charms use packages of the system's too, such as its bindings for apt.
  await writeFile(
    join(environment, "pyvenv.cfg"),
    `home = ${dirname(target.executable)}\ninclude-system-site-packages = true\n`,
  );

  // Building a package writes in its directory, so that is done in a copy.
  for (const path of needs.localPaths)
    await cp(join(request.charm, path), join(scratch, path), { recursive: true, dereference: true });
  await writeFile(join(scratch, "requirements.txt"), needs.lines.join("\n"));
  await writeFile(join(scratch, "constraints.txt"), needs.constraints.join("\n"));
  const alike = request.isHere ? target.executable : await pythonLike(target, uv);
  const common = [
    "install",
    `--target=${packages}`,
    "-r",
    "requirements.txt",
    "-c",
    "constraints.txt",
    ...(needs.isLocked ? ["--no-deps"] : []),
  ];
  try {
    if (uv) await run(uv, "pip", ...common, ...uvFlags(request, alike, env));
    else
      await run(await pythonWithPip(alike, scratch, run), "-m", "pip", ...common, ...pipFlags(target, alike));
  } catch (error) {
    const asked = needs.versions ? ` (it asks for Python ${needs.versions})` : "";
    throw new Refusal(
      `${uv ? "uv" : "pip"} cannot install its packages for Python ${target.version}${asked}: ${wordsOf(error)}`,
    );
  }

  onProgress("byte-compiling");
  if (!alike) return writeFile(join(environment, UNCOMPILED_FILE), "");
  await run(alike, "-m", "compileall", "-qq", "-j0", packages).catch(() => {
    // Many packages hold a template or a test that is no valid Python, and nothing imports those.
    signal.throwIfAborted();
  });
}

/** Finds a Python of this host's that has the target's version, and so the same bytecode and the same extensions. */
async function pythonLike({ version }: Interpreter, uv: string | undefined): Promise<string | undefined> {
  const options = { env: process.env, timeoutMs: 60_000 };
  const managed =
    uv && (await runProgram(uv, ["python", "find", "--system", version], options).catch(() => "")).trim();
  for (const candidate of [managed, findProgram(`python${version}`), findProgram("python3")]) {
    const found = candidate ? await describePython(candidate).catch(() => undefined) : undefined;
    if (found?.version === version) return found.executable;
  }
  return undefined;
}

function uvFlags(
  { target, isHere }: BuildRequest,
  alike: string | undefined,
  env: NodeJS.ProcessEnv,
): string[] {
  const minor = glibcMinorsOf(target)[0];
  return [
    alike ? `--python=${alike}` : `--python-version=${target.version}`,
    ...(!isHere && minor && /^(?:x86_64|aarch64)$/.test(target.machine)
      ? [`--python-platform=${target.machine}-manylinux_2_${minor}`]
      : []),
    ...(/^(?:1|true|yes|on)$/i.test(env.PIP_NO_INDEX ?? "") ? ["--no-index"] : []),
    // A link into uv's cache would let a hook change the packages of the user's other projects.
    "--link-mode=copy",
    "--color=never",
  ];
}

/** pip can choose for another Python only among wheels. */
function pipFlags(target: Interpreter, alike: string | undefined): string[] {
  const common = [
    "--no-compile",
    "--no-input",
    "--disable-pip-version-check",
    "--ignore-installed",
    "--no-warn-conflicts",
  ];
  if (alike) return common;
  const platforms = [...glibcMinorsOf(target).map((minor) => `manylinux_2_${minor}`), "manylinux2014"];
  return [
    ...common,
    `--python-version=${target.version}`,
    "--only-binary=:all:",
    ...platforms.map((name) => `--platform=${name}_${target.machine}`),
  ];
}

function glibcMinorsOf({ glibc }: Interpreter): number[] {
  return GLIBC_MINORS.filter((minor) => minor <= Number(glibc.split(".")[1]));
}

/** Gives a Python that has pip. Debian's has none of its own, but can put one in a virtual environment. */
async function pythonWithPip(
  preferred: string | undefined,
  scratch: string,
  run: (program: string, ...args: string[]) => Promise<string>,
): Promise<string> {
  const python = preferred ?? findProgram("python3") ?? "python3";
  const works = (...args: string[]): Promise<boolean> =>
    run(python, ...args).then(
      () => true,
      () => false,
    );
  if (await works("-c", "import pip")) return python;
  if (await works("-m", "venv", "installer")) return join(scratch, "installer/bin/python");
  throw new Refusal(`${python} has neither pip nor venv; install uv, or the package python3-venv`);
}

/** Gives the resolver's own explanation, on one line. */
function wordsOf(error: unknown): string {
  if (!(error instanceof ProgramFailure)) return causeOf(error);
  const start = Math.max(0, error.stderr.search(/^\s*(?:×|error:)/im));
  const words = error.stderr
    .slice(start)
    .replace(/^\s*(?:[×│├╰─▶]+|error:)/gim, "")
    .replace(/\s+/g, " ")
    // A locked package may have a hundred hashes.
    .replace(/(sha256:\w{12})\w*(?: sha256:\w+)*/g, "$1...")
    .trim();
  return words.length > 2000 ? `${words.slice(0, 600)} ... ${words.slice(-1400)}` : words || error.message;
}
