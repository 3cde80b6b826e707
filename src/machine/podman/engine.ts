import type { DoctorCheck } from "../../api/reports.ts";
import type { Home } from "../../base/home.ts";
import { findProgram } from "../../base/process/find-program.ts";
import type { ContainerPlan, Engine, EngineState, Limit, Volume } from "../container/engine.ts";
import { STOP_SECONDS } from "../container/engine.ts";
import { HOME_LABEL, networkNameOf } from "../container/names.ts";
import { checkPodman, podmanInfo } from "./check.ts";
import { imageNameOf, podmanImages } from "./images.ts";
import { provideNetwork, removeNetwork } from "./network.ts";
import { COMMON_FLAGS, IS_ROOTLESS, ifAbsent, outlastCommandsFor, podman, podmanFor } from "./podman.ts";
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

  async launch({ name, hostname, base, address, mac, limits, shared }: ContainerPlan): Promise<void> {
    this.volumes.forget(name);
    await podmanFor(this.home, [
      "run",
      "--detach",
      ...MACHINE_FLAGS,
      `--name=${name}`,
      `--hostname=${hostname}`,
      `--label=${HOME_LABEL}=${this.home.root}`,
      `--network=${networkNameOf(this.home.root)}:ip=${address},mac=${mac},alias=${hostname}`,
      ...(limits.mem ? [`--memory=${limits.mem}m`] : []),
      ...(limits.cores ? [`--cpus=${limits.cores}`] : []),
      // Podman reads this flag as CSV, which is its only way to take a path that holds a comma or a colon.
      ...shared.map(
        ({ source, target }) => `--mount=type=bind,ro,"src=${source.replaceAll('"', '""')}",dst=${target}`,
      ),
      imageNameOf(base),
    ]);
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

  async mount(container: string, volume: Volume, mountPoint: string): Promise<void> {
    await this.volumes.mount(container, (await this.inspect(container)).pid, volume, mountPoint);
  }

  async unmount(container: string, volume: Volume): Promise<void> {
    await this.volumes.unmount(container, (await this.inspect(container)).pid, volume);
  }

  deleteVolume({ directory }: Volume): Promise<void> {
    return this.volumes.delete(directory);
  }

  deleteAllVolumes(): Promise<void> {
    return this.volumes.delete(this.home.models, this.home.released);
  }

  /** `pid` is that of the container's first process, or 0 if it has none. */
  private async inspect(container: string): Promise<{ status: string; exitCode: number; pid: number }> {
    const format = "--format={{.State.Status}} {{.State.ExitCode}} {{.State.Pid}}";
    const text = await podman(["container", "inspect", format, container]).catch(ifAbsent("missing 0 0"));
    const [status = "", exitCode, pid] = text.trim().split(" ");
    return { status, exitCode: Number(exitCode), pid: Number(pid) };
  }
}
