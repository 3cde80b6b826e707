/** This file runs the `podman` command. */

import { join } from "node:path";
import { Refusal } from "../../base/errors.ts";
import type { Home } from "../../base/home.ts";
import { findProgram } from "../../base/process/find-program.ts";
import type { ProgramOptions } from "../../base/process/run-program.ts";
import { runProgram } from "../../base/process/run-program.ts";

export const NOT_INSTALLED =
  "Podman is not installed; on Debian and Ubuntu, run: sudo apt install podman uidmap slirp4netns";

/** The first container of an image may have to copy all its files. */
const TIMEOUT_MS = 10 * 60_000;
const COPY_MS = 60 * 60_000;

export const IS_ROOTLESS = process.getuid?.() !== 0;

/**
 * Runs a command that changes nothing of the home's. Podman leaves helpers running that serve the user's other
 * containers too, so it is not given the variables by which processes are taken for a hook's, a test's or a service's.
 */
export function podman(args: readonly string[], options: Partial<ProgramOptions> = {}): Promise<string> {
  return runWith([], args, options);
}

/**
 * Runs a command that changes the home's containers or network. It goes on if the daemon is killed, and holds a shared
 * lock meanwhile, so that the next daemon can wait for it.
 */
export function podmanFor(home: Home, args: readonly string[]): Promise<string> {
  return runWith(holdingLock(home), args, {});
}

export async function outlastCommandsFor(home: Home): Promise<void> {
  requireInstalled();
  await runProgram("flock", ["--exclusive", lockOf(home), "true"], {
    env: process.env,
    timeoutMs: TIMEOUT_MS,
  });
}

/** Runs a program with the rights that Podman has over its containers and their files. */
export function withPodmansRights(program: string, args: readonly string[]): Promise<string> {
  if (IS_ROOTLESS) return podman(["unshare", program, ...args]);
  return runProgram(program, args, { env: process.env, timeoutMs: TIMEOUT_MS });
}

/** Copies a directory with its owners, times, holes and attributes. This outlasts the daemon as `podmanFor` does. */
export async function copyFilesFor(home: Home, from: string, to: string): Promise<void> {
  const script =
    'cp --archive --preserve=xattr --reflink=auto -T -- "$0/." "$1" && sync --file-system -- "$1"';
  const copy = ["sh", "-c", script, from, to];
  const options = { env: process.env, timeoutMs: COPY_MS };
  if (IS_ROOTLESS) await runWith(holdingLock(home), ["unshare", ...copy], { timeoutMs: COPY_MS });
  else await runProgram("flock", [...holdingLock(home).slice(1), ...copy], options);
}

function holdingLock(home: Home): string[] {
  return ["flock", "--shared", "--close", lockOf(home)];
}

async function runWith(
  prefix: readonly string[],
  args: readonly string[],
  options: Partial<ProgramOptions>,
): Promise<string> {
  requireInstalled();
  const isKept = ([name]: [string, unknown]): boolean =>
    !/^(?:JUJU_|CHARMER_|TMPDIR$|NOTIFY_SOCKET$|INVOCATION_ID$)/.test(name);
  const env = { ...Object.fromEntries(Object.entries(process.env).filter(isKept)), ...options.env };
  // Podman looks for iptables and its other helpers on the PATH, which for most users lacks these.
  env.PATH += ":/usr/sbin:/sbin";
  const [program = "", ...words] = [...prefix, "podman", "--log-level=error", ...args];
  return runProgram(program, words, { timeoutMs: TIMEOUT_MS, ...options, env });
}

function requireInstalled(): void {
  if (!findProgram("podman")) throw new Refusal(NOT_INSTALLED);
}

function lockOf(home: Home): string {
  return join(home.containers, "podman.lock");
}

/** Gives `otherwise` for Podman's complaint that what it was asked about does not exist, and throws any other. */
export function ifAbsent<T>(otherwise: T): (error: Error) => T {
  return (error) => {
    if (/no such (?:container|object)|no container with|not found|not known/i.test(error.message))
      return otherwise;
    throw error;
  };
}

/**
 * These flags suit any container that charmer runs. Podman's default limits may be higher than the daemon's own, and
 * could then not be set.
 */
export const COMMON_FLAGS = ["--pids-limit=-1", "--ulimit=host", "--pull=never"];
