import { existsSync, readFileSync } from "node:fs";
import { arch } from "node:os";
import type { Base } from "../../api/reports.ts";
import { JUJU_VERSION } from "../../base/versions.ts";

/** Reads the name and the version of this host's operating system. */
export function hostBase(): Base {
  const text = existsSync("/etc/os-release") ? readFileSync("/etc/os-release", "utf8") : "";
  const field = (name: string): string | undefined => new RegExp(`^${name}="?([\\w.]+)`, "m").exec(text)?.[1];
  return { name: field("ID") ?? "linux", channel: field("VERSION_ID") ?? "latest" };
}

/** Gives the version as `juju version` prints it, such as `3.6.0-ubuntu-amd64`. */
export function jujuVersionText(name: string = hostBase().name): string {
  return `${JUJU_VERSION}-${name === "ubuntu" ? name : "genericlinux"}-${hostArchitecture()}`;
}

/** Names this host's kind of processor as Debian and Juju do. */
export function hostArchitecture(): string {
  return { x64: "amd64", ppc64: "ppc64el" }[arch() as string] ?? arch();
}
