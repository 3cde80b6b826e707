/** This file finds the ports by which an operator may be logging in, so that the firewall never closes them. */

import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { causeOf, errorCode } from "../../base/errors.ts";

/**
 * Returns port 22, the ports in sshd's configuration, and that of the login which started this process. They are not
 * taken from running processes, since sshd may be restarting, or be started by its first connection.
 */
export function sshPorts(
  directory = "/etc/ssh",
  login = process.env.SSH_CONNECTION,
  onUnreadable?: (path: string, cause: string) => void,
): number[] {
  const orNone = (path: string, read: () => string[]): string[] => {
    try {
      return read();
    } catch (error) {
      // A host need not have sshd.
      if (errorCode(error) !== "ENOENT") onUnreadable?.(path, causeOf(error));
      return [];
    }
  };
  const dropIns = join(directory, "sshd_config.d");
  const files = [
    join(directory, "sshd_config"),
    ...orNone(dropIns, () => readdirSync(dropIns))
      .filter((name) => name.endsWith(".conf"))
      .map((name) => join(dropIns, name)),
  ];
  const configured = files
    .flatMap((file) => orNone(file, () => readFileSync(file, "utf8").split("\n")))
    .map(
      (line) =>
        /^\s*(?:Port[\s=]+"?|ListenAddress[\s=]+"?(?:\[.*\]|[^\s:]+):)(\d+)(?:[\s"]|$)/i.exec(line)?.[1],
    );
  const ports = [22, ...configured, login?.split(" ")[3]].map(Number);
  return [...new Set(ports.filter(Number.isInteger))];
}
