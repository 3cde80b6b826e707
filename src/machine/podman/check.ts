/** This file tells `charmer doctor` whether Podman can run machines here, and what to do if it cannot. */

import { existsSync } from "node:fs";
import { userInfo } from "node:os";
import type { DoctorCheck } from "../../api/reports.ts";
import { causeOf } from "../../base/errors.ts";
import { findProgram } from "../../base/process/find-program.ts";
import { IS_ROOTLESS, NOT_INSTALLED, podman } from "./podman.ts";

/** These are the parts of `podman info` that charmer reads. */
interface PodmanInfo {
  readonly version: { readonly Version: string };
  readonly store: { readonly graphDriverName: string; readonly configFile: string };
  readonly host: {
    readonly cgroupVersion: string;
    readonly cgroupControllers: readonly string[] | null;
    readonly networkBackend?: string;
    readonly idMappings: { readonly uidmap: readonly { readonly size: number }[] | null };
  };
}

export async function podmanInfo(): Promise<PodmanInfo> {
  return JSON.parse(await podman(["info", "--format=json"], { timeoutMs: 60_000 }));
}

export async function checkPodman(): Promise<DoctorCheck> {
  const name = "podman";
  if (!findProgram("podman")) return { name, verdict: "warning", detail: NOT_INSTALLED };
  try {
    const info = await podmanInfo();
    const faults = faultsOf(info);
    if (faults.length > 0) return { name, verdict: "warning", detail: faults.join("; ") };
    const detail = `${info.version.Version}, ${IS_ROOTLESS ? "rootless" : "as root"}, on ${info.store.graphDriverName}`;
    return { name, verdict: "ok", detail };
  } catch (error) {
    return {
      name,
      verdict: "warning",
      detail: [`it does not run: ${causeOf(error)}`, ...missingHelpers()].join("; "),
    };
  }
}

function faultsOf({ version, store, host }: PodmanInfo): string[] {
  const users = (host.idMappings.uidmap ?? []).reduce((sum, { size }) => sum + size, 0);
  return [
    Number.parseInt(version.Version, 10) < 4 &&
      `it is ${version.Version}, and machines need Podman 4 or later`,
    host.cgroupVersion !== "v2" &&
      "systemd in a container needs cgroup v2; boot with systemd.unified_cgroup_hierarchy=1",
    ...missingHelpers(),
    IS_ROOTLESS &&
      users < 65_536 &&
      `you have too few subordinate ids; run: sudo usermod --add-subuids 100000-165535 --add-subgids 100000-165535 ${userInfo().username} && podman system migrate`,
    store.graphDriverName === "vfs" &&
      `its vfs driver copies the whole image for each machine, which is ten times slower; put driver = "overlay" under [storage] in ${store.configFile}, and run: podman system reset, which deletes all your images and containers`,
  ].filter((fault) => fault !== false);
}

function missingHelpers(): string[] {
  const has = (program: string): boolean =>
    findProgram(program) !== undefined || existsSync(`/usr/sbin/${program}`);
  return [
    IS_ROOTLESS && !has("newuidmap") && "install uidmap",
    IS_ROOTLESS && !has("slirp4netns") && !has("pasta") && "install slirp4netns",
    !has("iptables") && !has("nft") && "install iptables",
    !has("flock") && "install util-linux, for flock",
  ].filter((fault) => fault !== false);
}
