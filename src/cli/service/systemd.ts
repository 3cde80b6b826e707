/** This file runs systemd's own commands, `systemctl` and `loginctl`. */

import { execFile } from "node:child_process";
import { existsSync } from "node:fs";
import { userInfo } from "node:os";
import { causeOf, errorCode, Refusal } from "../../base/errors.ts";
import { shellWord } from "../../base/text.ts";
import type { Service } from "./installed.ts";
import type { ServiceScope } from "./unit-file.ts";

/** A command may take this long, which exceeds the 90 s that systemd gives a service to stop plus the 90 s to start. */
const TIMEOUT_MS = 200_000;

/** Says whether systemd runs this host, by the test that systemd itself documents. */
export function hasSystemd(): boolean {
  return existsSync("/run/systemd/system");
}

export function systemctl(scope: ServiceScope, ...args: string[]): Promise<string> {
  return runProgram("systemctl", [`--${scope}`, ...args]);
}

export interface ServiceState {
  /** A service is failing while systemd waits to start it again. */
  readonly phase: "running" | "stopped" | "failing";
  readonly pid: number;
}

export async function stateOf({ scope, name }: Service): Promise<ServiceState> {
  const shown = await systemctl(scope, "show", "--property=SubState,MainPID", name);
  const value = (property: string): string => new RegExp(`^${property}=(.*)$`, "m").exec(shown)?.[1] ?? "";
  const state = value("SubState");
  return {
    phase: ["dead", "failed"].includes(state)
      ? "stopped"
      : state.includes("auto-restart")
        ? "failing"
        : "running",
    pid: Number(value("MainPID")),
  };
}

/** Makes the user's services start at boot and outlive a logout. */
export async function enableLingering(): Promise<void> {
  const { username } = userInfo();
  if (!existsSync(`/var/lib/systemd/linger/${username}`))
    await runProgram("loginctl", ["enable-linger", username]);
}

export function lingerCommand(): string {
  return `sudo loginctl enable-linger ${shellWord(userInfo().username)}`;
}

export function journalCommand({ scope, name }: Service): string {
  return `journalctl --${scope === "user" ? "user-" : ""}unit ${name}`;
}

function runProgram(program: string, args: readonly string[]): Promise<string> {
  const env = {
    // systemctl finds a user's manager through this variable, which cron and su do not set.
    XDG_RUNTIME_DIR: `/run/user/${process.getuid?.()}`,
    ...process.env,
    PATH: `${process.env.PATH || "/usr/bin"}:/usr/bin:/bin`,
  };
  const options = { env, timeout: TIMEOUT_MS, killSignal: "SIGKILL" } as const;
  return new Promise((resolve, reject) => {
    execFile(program, ["--no-ask-password", ...args], options, (error, stdout, stderr) => {
      if (!error) return resolve(stdout);
      if (errorCode(error) === "ENOENT") return reject(new Refusal(`${program} is not installed`));
      const cause = error.killed ? `no answer in ${TIMEOUT_MS / 1000} s` : stderr.trim() || causeOf(error);
      reject(new Refusal(`${program} ${args.join(" ")} failed: ${cause.replace(/\.$/, "")}`));
    });
  });
}
