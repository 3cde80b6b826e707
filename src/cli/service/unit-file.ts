/** This file writes and recognises the text of a systemd unit that runs a home's daemon. */

import { join } from "node:path";
import type { Home } from "../../base/home.ts";

/** A scope says which manager runs a service: the system's, or that of the present user. */
export type ServiceScope = "system" | "user";

export interface UnitFileOptions {
  readonly scope: ServiceScope;
  readonly home: Home;
  /** This user owns the home, and a system service runs as this user. */
  readonly uid: number;
  readonly environment: NodeJS.ProcessEnv;
}

/** systemd takes a word of these characters as it stands, wherever it is. */
const PLAIN_WORD = /^[\w+:,./-]+$/;

/** Gives the words of a command that runs this very charmer with this very Node. */
export function thisCharmer(): [node: string, script: string] {
  return [process.execPath, join(__dirname, "../bin/charmer")];
}

/** Gives the variables that the service takes over from the command that installs it. */
export function serviceVariables(home: Home, environment: NodeJS.ProcessEnv): [string, string][] {
  const variables = {
    ...environment,
    CHARMER_HOME: home.root,
    // A relative path would mean another directory to the service.
    ...(environment.CHARMER_LOCK_DIR && { CHARMER_LOCK_DIR: home.hookLock }),
  };
  return Object.entries(variables)
    .filter(([name, value]) => value && /^(?:PATH|CHARMER_\w+)$/.test(name))
    .sort();
}

/**
 * Gives the text of the unit. `charmer daemon` plays whatever role the home remembers, so one text serves all roles.
 */
export function unitFile({ scope, home, uid, environment }: UnitFileOptions): string {
  const forSystem = (...lines: string[]): string[] => (scope === "system" ? lines : []);
  return [
    "# charmer install-service wrote this file, and will write it again. Make changes with systemctl edit.",
    "[Unit]",
    "Description=charmer daemon",
    ...forSystem(
      "Wants=network-online.target",
      "# nftables.service flushes every rule when it starts.",
      "After=network-online.target remote-fs.target nftables.service",
      ...(PLAIN_WORD.test(home.root) ? [`RequiresMountsFor=${home.root}`] : []),
    ),
    "# An address, a disk or etcd may be late, so systemd never gives up.",
    "StartLimitIntervalSec=0",
    "",
    "[Service]",
    ...forSystem(`User=${uid}`),
    "WorkingDirectory=/",
    ...serviceVariables(home, environment).map(([name, value]) => environmentLine(name, value)),
    "# This takes over from a daemon that was started in any other way.",
    `ExecStartPre=-${commandLine("shutdown")}`,
    `ExecStart=${commandLine("daemon")}`,
    "Restart=on-failure",
    "RestartSec=5",
    "# Workloads that hooks start are in this service's control group, and must outlive the daemon.",
    "KillMode=process",
    "OOMPolicy=continue",
    "TasksMax=infinity",
    "",
    "[Install]",
    `WantedBy=${scope === "system" ? "multi-user" : "default"}.target`,
    "",
  ].join("\n");
}

export function isForHome(unit: string, home: Home): boolean {
  return unit.split("\n").includes(environmentLine("CHARMER_HOME", home.root));
}

export function runsThisCharmer(unit: string): boolean {
  return unit.includes(` ${argument(thisCharmer()[1])} daemon\n`);
}

function environmentLine(name: string, value: string): string {
  return `Environment=${quoted(`${name}=${value}`)}`;
}

function commandLine(command: string): string {
  const [node, script] = thisCharmer();
  // systemd refuses a program whose path has a quote or a backslash, however that is escaped.
  const shell = PLAIN_WORD.test(node) ? [] : ["/bin/sh", "-c", 'exec "$0" "$@"'];
  return [...shell, node, script, command].map(argument).join(" ");
}

/** Quotes a word of a command. Dollar signs are doubled here, because only in a command does one begin a variable. */
function argument(text: string): string {
  return PLAIN_WORD.test(text) ? text : quoted(text.replaceAll("$", () => "$$"));
}

function quoted(text: string): string {
  const escaped = text
    .replace(/["\\]/g, "\\$&")
    .replace(/\p{Cc}/gu, (control) => `\\u${control.charCodeAt(0).toString(16).padStart(4, "0")}`)
    .replaceAll("%", "%%");
  return `"${escaped}"`;
}
