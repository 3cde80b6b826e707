import { existsSync } from "node:fs";
import type { DoctorCheck } from "../../api/reports.ts";
import { Refusal } from "../../base/errors.ts";
import type { Home } from "../../base/home.ts";
import { findProgram } from "../../base/process/find-program.ts";
import type { ContainerPlan, Engine, EngineState, Limit, Volume } from "../container/engine.ts";
import { STOP_SECONDS } from "../container/engine.ts";
import { HOME_LABEL, networkNameOf } from "../container/names.ts";
import { checkPodman, podmanInfo } from "./check.ts";
import { imageNameOf, podmanImages } from "./images.ts";
import { provideNetwork, removeNetwork } from "./network.ts";
import {
  COMMON_FLAGS,
  copyFilesFor,
  IS_ROOTLESS,
  ifAbsent,
  outlastCommandsFor,
  podman,
  podmanFor,
} from "./podman.ts";
import { FIRST_HOST_ID, PodmanVolumes } from "./volumes.ts";

/**
 * A container is always in a user namespace, so its root has every capability there and none on the host. Charms and
 * hardened services need them, and these flags give what a container of LXD's has. Those that are dropped would only
 * make systemd try what cannot work.
 */
const MACHINE_FLAGS = [
  ...COMMON_FLAGS,
  ...(IS_ROOTLESS ? [] : ["uidmap", "gidmap"].map((flag) => `--${flag}=0:${FIRST_HOST_ID}:65536`)),

  "--systemd=always",
  "--cap-add=all",
  "--cap-drop=sys_rawio,sys_module,sys_time,mac_admin,mac_override",
  ...["label=disable", "apparmor=unconfined", "unmask=/proc/sys"].map((option) => `--security-opt=${option}`),
  "--no-hosts",
  "--http-proxy=false",
  "--entrypoint=/sbin/init",
  "--user=0",
];

/** The kernel ends the first process of a container that reboots as if by SIGHUP. */
const REBOOT_STATUS = 129;

export class PodmanEngine implements Engine {
  readonly name = "podman";
  readonly isRootless = IS_ROOTLESS;
  readonly images = podmanImages;
  private readonly volumes: PodmanVolumes;

  constructor(
    private readonly home: Home,
    assets: string,
  ) {
    this.volumes = new PodmanVolumes(home, assets);
  }

  isInstalled(): boolean {
    return findProgram("podman") !== undefined;
  }

  check(): Promise<DoctorCheck> {
    return checkPodman();
  }

  async unenforceable(): Promise<Limit[]> {
    const { cgroupControllers } = (await podmanInfo()).host;
    const lacks = (controller: string): boolean => !cgroupControllers?.includes(controller);
    return [...(lacks("memory") ? ["mem" as const] : []), ...(lacks("cpu") ? ["cores" as const] : [])];
  }

  settle(): Promise<void> {
    return outlastCommandsFor(this.home);
  }

  provideNetwork(): Promise<string> {
    return provideNetwork(this.home);
  }

  removeNetwork(): Promise<void> {
    return removeNetwork(this.home);
  }

  async stateOf(container: string): Promise<EngineState> {
    const { status, exitCode } = await this.inspect(container);
    if (status === "running" || status === "missing") return status;
    if (status === "paused") return "frozen";
    return exitCode === REBOOT_STATUS ? "rebooting" : "stopped";
  }

  async launch({ name, hostname, base, copy, address, mac, limits, shared }: ContainerPlan): Promise<void> {
    this.volumes.forget(name);
    const flags = [
      `--hostname=${hostname}`,
      `--network=${networkNameOf(this.home.root)}:ip=${address},mac=${mac},alias=${hostname}`,
      ...(limits.mem ? [`--memory=${limits.mem}m`] : []),
      ...(limits.cores ? [`--cpus=${limits.cores}`] : []),
      // Podman reads this flag as CSV, which is its only way to take a path that holds a comma or a colon.
      ...shared.map(
        ({ source, target }) => `--mount=type=bind,ro,"src=${source.replaceAll('"', '""')}",dst=${target}`,
      ),
    ];
    if (copy) await this.createFrom(copy, name, flags);
    else await podmanFor(this.home, ["run", "--detach", ...this.flagsFor(name), ...flags, imageNameOf(base)]);
  }

  async start(container: string): Promise<void> {
    const { status } = await this.inspect(container);
    if (status === "paused") return void (await podmanFor(this.home, ["unpause", container]));
    if (this.volumes.hasAny(container) && status !== "running") {
      // `init` makes the container's namespaces, and leaves its first process waiting for `start`.
      if (status !== "initialized") await podmanFor(this.home, ["init", container]);
      await this.volumes.mountAll(container, (await this.inspect(container)).pid);
    }
    await podmanFor(this.home, ["start", container]);
  }

  async stop(container: string): Promise<void> {
    await podmanFor(this.home, ["stop", "--ignore", `--time=${STOP_SECONDS}`, container]);
  }

  async remove(container: string): Promise<void> {
    await podmanFor(this.home, ["rm", "--force", "--ignore", "--volumes", "--time=0", container]);
  }

  async freeze(container: string): Promise<void> {
    await podmanFor(this.home, ["pause", container]);
  }

  copy(container: string, name: string): Promise<void> {
    return this.createFrom(container, name, ["--network=none"]);
  }

  async mount(container: string, volume: Volume, mountPoint: string): Promise<void> {
    await this.volumes.mount(container, (await this.inspect(container)).pid, volume, mountPoint);
  }

  async unmount(container: string, volume: Volume): Promise<void> {
    await this.volumes.unmount(container, (await this.inspect(container)).pid, volume);
  }

  async hasVolume({ directory }: Volume): Promise<boolean> {
    return existsSync(directory);
  }

  copyVolume(from: Volume, to: Volume): Promise<void> {
    return this.volumes.copy(from.directory, to.directory);
  }

  deleteVolume({ directory }: Volume): Promise<void> {
    return this.volumes.delete(directory);
  }

  deleteAllVolumes(): Promise<void> {
    return this.volumes.delete(this.home.models, this.home.released, this.home.storageCopies);
  }

  private flagsFor(name: string): string[] {
    return [...MACHINE_FLAGS, `--name=${name}`, `--label=${HOME_LABEL}=${this.home.root}`];
  }

  /**
   * Makes a container from another's image, and copies the layer that holds all that the other has changed. `podman
   * commit` would lose access control lists, the holes in files and, in a user namespace, even their owners.
   */
  private async createFrom(original: string, name: string, flags: readonly string[]): Promise<void> {
    const { image, layer } = await layerOf(original);
    await podmanFor(this.home, ["create", ...this.flagsFor(name), ...flags, image]);
    await copyFilesFor(this.home, layer, (await layerOf(name)).layer);
    this.volumes.inherit(original, name);
  }

  /** `pid` is that of the container's first process, or 0 if it has none. */
  private async inspect(container: string): Promise<{ status: string; exitCode: number; pid: number }> {
    const format = "--format={{.State.Status}} {{.State.ExitCode}} {{.State.Pid}}";
    const text = await podman(["container", "inspect", format, container]).catch(ifAbsent("missing 0 0"));
    const [status = "", exitCode, pid] = text.trim().split(" ");
    return { status, exitCode: Number(exitCode), pid: Number(pid) };
  }
}

/** Gives the id of a container's image, and the directory in which the container's own changes to that are kept. */
async function layerOf(container: string): Promise<{ image: string; layer: string }> {
  const [{ Image: image, GraphDriver: driver }]: [
    { Image: string; GraphDriver: { Name: string; Data?: { UpperDir?: string } } },
  ] = JSON.parse(await podman(["container", "inspect", container]));
  const layer = driver.Data?.UpperDir;
  if (!layer)
    throw new Refusal(
      `snapshots need Podman's storage driver overlay, and it has ${driver.Name}; see: charmer doctor`,
    );
  return { image, layer };
}
