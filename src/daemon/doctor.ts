/** These checks of `charmer doctor` run inside the daemon, so they see the environment that it runs hooks from. */

import { execFile } from "node:child_process";
import { join } from "node:path";
import type { DoctorCheck } from "../api/reports.ts";
import { causeOf } from "../base/errors.ts";
import { closedAncestor, modeOf, PASSABLE } from "../base/files/home-access.ts";
import type { Home } from "../base/home.ts";
import { findProgram } from "../base/process/find-program.ts";
import { CHARMER_VERSION } from "../base/versions.ts";
import type { HookRuntime } from "../host/hook-runtime.ts";
import { findJujud } from "../machine/local/jujud.ts";
import { isDiskFull } from "../store/full-disk.ts";

/** The daemon runs these programs itself. Each text says what fails if the program is missing. */
const PROGRAMS = {
  mkfifo: "hooks cannot run without it",
  mknod: "a restore cannot make FIFOs and devices",
  cat: "a hook's background children die when they print",
};

export async function runDoctorChecks(
  home: Home,
  runtime: HookRuntime,
  address: string,
): Promise<DoctorCheck[]> {
  const ok = (name: string, detail: string): DoctorCheck => ({ name, verdict: "ok", detail });
  return [
    ok("daemon", `charmer ${CHARMER_VERSION} on Node ${process.version}, pid ${process.pid}`),
    checkHome(home),
    ok("address", address),
    await checkLock(runtime),
    await checkShim(runtime),
    checkPrograms(),
    checkJujud(),
    ...(await Promise.all(Object.values(runtime.containers.sites).map(({ engine }) => engine.check()))),
  ];
}

function checkHome(home: Home): DoctorCheck {
  const name = "home";
  if (isDiskFull(home.root)) return { name, verdict: "error", detail: `the disk of ${home.root} is full` };
  const closed = modeOf(home.root) === PASSABLE ? closedAncestor(home) : undefined;
  if (!closed) return { name, verdict: "ok", detail: home.root };
  const detail = `${home.root}; a workload that runs as another user cannot reach its storage, because ${closed} is closed to it`;
  return { name, verdict: "warning", detail };
}

function checkLock({ lock }: HookRuntime): Promise<DoctorCheck> {
  return lock.inspect().then(
    ({ directory }) => ({ name: "lock", verdict: "ok", detail: directory }),
    (error) => ({ name: "lock", verdict: "error", detail: causeOf(error) }),
  );
}

/** Checks the shim by really calling a hook tool, since a file system mounted `noexec` shows in no other way. */
async function checkShim({ shim, toolsDirectory, socketPath }: HookRuntime): Promise<DoctorCheck> {
  const options = { env: { JUJU_AGENT_SOCKET_ADDRESS: socketPath }, timeout: 10_000 };
  const error = await new Promise((resolve) =>
    execFile(join(toolsDirectory, "juju-log"), ["--help"], options, resolve),
  );
  if (error) return { name: "shim", verdict: "error", detail: `hook tools do not run: ${causeOf(error)}` };
  if (shim.kind === "c") return { name: "shim", verdict: "ok", detail: "native (C)" };
  return {
    name: "shim",
    verdict: "warning",
    detail: `TypeScript fallback, which starts Node for each tool call: ${shim.cause}`,
  };
}

function checkJujud(): DoctorCheck {
  const name = "jujud";
  try {
    const path = findJujud();
    if (path) return { name, verdict: "ok", detail: path };
    return {
      name,
      verdict: "warning",
      detail:
        "charms that ask charm-helpers for Juju's version will fail; as root, run: charmer doctor --fix",
    };
  } catch (error) {
    return { name, verdict: "warning", detail: `cannot look for one: ${causeOf(error)}` };
  }
}

function checkPrograms(): DoctorCheck {
  const missing = Object.entries(PROGRAMS).filter(([program]) => !findProgram(program));
  if (missing.length === 0)
    return { name: "programs", verdict: "ok", detail: Object.keys(PROGRAMS).join(", ") };
  const detail = missing
    .map(([program, consequence]) => `${program} is not on the daemon's PATH, and ${consequence}`)
    .join("; ");
  return { name: "programs", verdict: "error", detail };
}
