import { existsSync, readFileSync } from "node:fs";
import type { DoctorCheck } from "../../api/reports.ts";
import { causeOf, Refusal } from "../../base/errors.ts";
import { flushFileSystem } from "../../base/files/flush-file-system.ts";
import type { Home } from "../../base/home.ts";
import { Semaphore } from "../../base/semaphore.ts";
import type { ContainerPlan, Engine, EngineState, Limit, Volume } from "../container/engine.ts";
import { STOP_SECONDS } from "../container/engine.ts";
import { HOME_LABEL, networkNameOf } from "../container/names.ts";
import { findSocket, ifAbsent, lxd, NOT_INSTALLED, outcomeOf } from "./api.ts";
import { aliasOf, lxdImages } from "./images.ts";
import { provideNetwork, removeNetwork } from "./network.ts";

type Devices = Record<string, Record<string, string>>;

interface LxdInstance {
  readonly status: string;
  readonly devices: Devices;
  readonly config: Readonly<Record<string, string>>;
}

interface Operation {
  readonly id: string;
  readonly class: string;
  readonly description: string;
  readonly resources: Record<string, readonly string[]> | null;
}

const LABEL = `user.${HOME_LABEL}`;
/** A copy notes its original's volumes under this key, since LXD deletes no volume that a container has as a device. */
const VOLUMES_KEY = "user.charmer.volumes";
/** Such an operation does not say whose volume it is about, so a new daemon waits for them all. */
const COPYING_VOLUME = "Copying storage volume";
const STATES: Readonly<Record<string, EngineState>> = {
  Running: "running",
  Ready: "running",
  Frozen: "frozen",
};

/** Containers take the user's `default` profile, with the home's own network in place of its first interface. */
export class LxdEngine implements Engine {
  readonly name = "lxd";
  readonly isRootless = false;
  readonly images = lxdImages;
  /** A container's devices are read and then written whole, so they are changed in turns. */
  private readonly devicesTurn = new Semaphore();

  constructor(private readonly home: Home) {}

  isInstalled(): boolean {
    return findSocket() !== undefined;
  }

  async check(): Promise<DoctorCheck> {
    const { name } = this;
    if (!this.isInstalled()) return { name, verdict: "warning", detail: NOT_INSTALLED };
    try {
      const { environment } = await lxd<{ environment: { server_version: string } }>("GET", "");
      const { driver } = await lxd<{ driver: string }>("GET", `/storage-pools/${await defaultPool()}`);
      const note =
        driver === "dir" ? ", which copies the whole image for each machine; btrfs and zfs do not" : "";
      return { name, verdict: "ok", detail: `${environment.server_version}, on ${driver}${note}` };
    } catch (error) {
      return { name, verdict: "warning", detail: causeOf(error) };
    }
  }

  async unenforceable(): Promise<Limit[]> {
    const path = "/sys/fs/cgroup/cgroup.controllers";
    const has = (controller: string): boolean =>
      existsSync(path)
        ? readFileSync(path, "utf8").split(/\s/).includes(controller)
        : existsSync(`/sys/fs/cgroup/${controller}`);
    return [...(has("memory") ? [] : ["mem" as const]), ...(has("cpuset") ? [] : ["cores" as const])];
  }

  async settle(): Promise<void> {
    const operations = await lxd<{ running?: Operation[]; pending?: Operation[] }>(
      "GET",
      "/operations?recursion=1",
    );
    const isOwn = ({ resources, description }: Operation): boolean =>
      (resources?.instances ?? []).some((url) =>
        existsSync(`${this.home.containers}/lxd/${url.replace(/^.*\//, "")}`),
      ) || description === COPYING_VOLUME;
    const tasks = [...(operations.running ?? []), ...(operations.pending ?? [])].filter(
      (each) => each.class === "task",
    );
    await Promise.allSettled(tasks.filter(isOwn).map(({ id }) => outcomeOf(id)));
  }

  provideNetwork(): Promise<string> {
    return provideNetwork(networkNameOf(this.home.root), { [LABEL]: this.home.root });
  }

  removeNetwork(): Promise<void> {
    return removeNetwork(networkNameOf(this.home.root));
  }

  async stateOf(container: string): Promise<EngineState> {
    const instance = await instanceNamed(container);
    return instance ? (STATES[instance.status] ?? "stopped") : "missing";
  }

  async launch({ name, base, copy, address, mac, limits, shared }: ContainerPlan): Promise<void> {
    await defaultPool();
    const disks = shared.map(({ source, target }, index) => [
      `charmer-${index}`,
      { type: "disk", source, path: target, readonly: "true" },
    ]);
    const network = networkNameOf(this.home.root);
    const volumes: Devices = JSON.parse((copy && (await instanceNamed(copy))?.config[VOLUMES_KEY]) || "{}");
    for (const volume of Object.keys(volumes)) await this.provideVolume(volume);
    await lxd("POST", "/instances", {
      name,
      ...(copy ? copyOf(copy) : { source: { type: "image", alias: aliasOf(base) } }),
      devices: {
        eth0: { type: "nic", name: "eth0", network, hwaddr: mac, "ipv4.address": address },
        ...Object.fromEntries(disks),
        ...volumes,
      },
      config: {
        [LABEL]: this.home.root,
        // Snaps need this, as Juju's own profile has it.
        "security.nesting": "true",
        // A plain root file system has no DHCP client. An image that has one is offered the same address.
        "raw.lxc": `lxc.net.0.ipv4.address=${address}/24\nlxc.net.0.ipv4.gateway=${address.replace(/\d+$/, "1")}`,
        ...(limits.mem && { "limits.memory": `${limits.mem}MiB` }),
        ...(limits.cores && { "limits.cpu": `${limits.cores}` }),
      },
    });
    await (copy ? flush() : changeState(name, { action: "start" }));
  }

  async start(container: string): Promise<void> {
    const state = await this.stateOf(container);
    if (state !== "running")
      await changeState(container, { action: state === "frozen" ? "unfreeze" : "start" });
  }

  async stop(container: string): Promise<void> {
    if ((await this.stateOf(container)) !== "running") return this.kill(container);
    await changeState(container, { action: "stop", timeout: STOP_SECONDS }).catch(() => this.kill(container));
  }

  async remove(container: string): Promise<void> {
    await this.kill(container);
    await lxd("DELETE", `/instances/${container}`).catch(ifAbsent);
  }

  freeze(container: string): Promise<void> {
    return changeState(container, { action: "freeze" });
  }

  async copy(container: string, name: string): Promise<void> {
    const { devices } = await lxd<LxdInstance>("GET", `/instances/${container}`);
    const own = Object.entries(devices).filter(([, { path }]) => path !== "/");
    await lxd("POST", "/instances", {
      name,
      ...copyOf(container),
      devices: Object.fromEntries(own.map(([device]) => [device, { type: "none" }])),
      config: { [VOLUMES_KEY]: JSON.stringify(Object.fromEntries(own.filter(([, { pool }]) => pool))) },
    });
    await flush();
  }

  async mount(container: string, { name }: Volume, mountPoint: string): Promise<void> {
    await this.provideVolume(name);
    await this.setDevice(container, name, {
      type: "disk",
      pool: await defaultPool(),
      source: name,
      path: mountPoint,
    });
  }

  unmount(container: string, { name }: Volume): Promise<void> {
    return this.setDevice(container, name, undefined);
  }

  async hasVolume({ name }: Pick<Volume, "name">): Promise<boolean> {
    return (await lxd("GET", `${await volumesPath()}/${name}`).catch(ifAbsent)) !== undefined;
  }

  async copyVolume(from: Volume, to: Volume): Promise<void> {
    await this.deleteVolume(to);
    const source = { type: "copy", pool: await defaultPool(), name: from.name, volume_only: true };
    await lxd("POST", await volumesPath(), { name: to.name, source });
    await flush();
  }

  async deleteVolume({ name }: Pick<Volume, "name">): Promise<void> {
    await lxd("DELETE", `${await volumesPath()}/${name}`).catch(ifAbsent);
  }

  async deleteAllVolumes(): Promise<void> {
    const path = `${await volumesPath()}?recursion=1`;
    for (const volume of await lxd<{ name: string; config: Record<string, string> }[]>("GET", path))
      if (volume.config[LABEL] === this.home.root) await this.deleteVolume(volume);
  }

  private async provideVolume(name: string): Promise<void> {
    if (!(await this.hasVolume({ name })))
      await lxd("POST", await volumesPath(), { name, config: { [LABEL]: this.home.root } });
  }

  private async kill(container: string): Promise<void> {
    const isUp = async (): Promise<boolean> => ["running", "frozen"].includes(await this.stateOf(container));
    if (!(await isUp())) return;
    await changeState(container, { action: "stop", force: true }).catch(async (error) => {
      if (await isUp()) throw error;
    });
  }

  private setDevice(container: string, name: string, device: Devices[string] | undefined): Promise<void> {
    return this.devicesTurn.run(async () => {
      const instance = await instanceNamed(container);
      if (!instance || instance.devices[name]?.path === device?.path) return;
      await lxd("PUT", `/instances/${container}`, {
        ...instance,
        devices: { ...instance.devices, [name]: device },
      });
    });
  }
}

function instanceNamed(name: string): Promise<LxdInstance | undefined> {
  return lxd<LxdInstance>("GET", `/instances/${name}`).catch(ifAbsent);
}

/** Asks for a container that is a copy of another, without the snapshots that a user has made of that. */
function copyOf(container: string): object {
  return { source: { type: "copy", source: container, instance_only: true }, profiles: ["default"] };
}

/** LXD does not flush what it copies, and a user cannot reach its pools, so every file system is flushed. */
function flush(): Promise<void> {
  return flushFileSystem();
}

async function volumesPath(): Promise<string> {
  return `/storage-pools/${await defaultPool()}/volumes/custom`;
}

async function changeState(container: string, change: object): Promise<void> {
  await lxd("PUT", `/instances/${container}/state`, change);
}

/** Names the storage pool in which the default profile keeps containers. Volumes are made there too. */
async function defaultPool(): Promise<string> {
  const { devices } = await lxd<{ devices: Devices }>("GET", "/profiles/default");
  const pool = Object.values(devices).find(({ type, path }) => type === "disk" && path === "/")?.pool;
  if (!pool) throw new Refusal("LXD has no storage for containers yet; run: sudo lxd init --auto");
  return pool;
}
