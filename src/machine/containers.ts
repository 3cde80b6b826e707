import type { UnitFacts } from "../api/controller-link.ts";
import type { Home } from "../base/home.ts";
import type { ContainerSpec, EngineName } from "../model/core/records.ts";
import { Container } from "./container/container.ts";
import type { ContainerPlan } from "./container/engine.ts";
import { containerNameOf, isCopy } from "./container/names.ts";
import { writeSharedFiles } from "./container/shared-files.ts";
import { Site } from "./container/site.ts";
import type { DebugShells } from "./debug-shells.ts";
import { type MachineName, machineNameOf } from "./instance.ts";
import { LxdEngine } from "./lxd/engine.ts";
import { PodmanEngine } from "./podman/engine.ts";

export interface ContainersOptions {
  readonly home: Home;
  /** This directory holds the package's build output. */
  readonly assets: string;
  readonly shells: DebugShells;
  readonly toolNames: readonly string[];
}

/** This provides the instances of all of a home's containers. It asks nothing of an engine until one is needed. */
export class Containers {
  readonly sites: Readonly<Record<EngineName, Site>>;
  private readonly byName = new Map<string, Container>();
  private readonly closing = new AbortController();
  private shared: ContainerPlan["shared"] | undefined;

  constructor(private readonly options: ContainersOptions) {
    this.sites = sitesOf(options.home, options.assets, this.closing.signal, (name) => this.byName.has(name));
  }

  /** Gives the same object to all who ask for one machine, until it is forgotten. */
  instanceOf(name: MachineName, spec: ContainerSpec): Container {
    const engineName = containerNameOf(this.options.home.root, name.modelUuid, name.id, spec);
    const container =
      this.byName.get(engineName) ??
      new Container(name, engineName, this.sites[spec.engine], this.options.shells);
    this.byName.set(engineName, container);
    return container;
  }

  /** Gives the container that a unit is in, or undefined if its machine is of another kind. */
  ofUnit(facts: Pick<UnitFacts, "model" | "machine">): Container | undefined {
    return facts.machine.container && this.instanceOf(machineNameOf(facts), facts.machine.container);
  }

  forget({ engineName }: Container): void {
    this.byName.delete(engineName);
  }

  /** Each daemon writes the shared files once, so that running containers get the programs of a new version. */
  sharedFiles(): ContainerPlan["shared"] {
    const { home, assets, toolNames } = this.options;
    this.shared ??= writeSharedFiles(home, assets, toolNames);
    return this.shared;
  }

  /** Lists the directories in which containers have their copies of Python environments. */
  pythonDirectories(): string[] {
    return Object.values(this.sites).flatMap((site) => site.containers().map((name) => site.pythonOf(name)));
  }

  /** Ends any download of an image. The containers go on running. */
  close(): void {
    this.closing.abort();
  }
}

function sitesOf(
  home: Home,
  assets: string,
  closing: AbortSignal,
  isClaimed: (container: string) => boolean,
): Record<EngineName, Site> {
  return {
    podman: new Site(home, new PodmanEngine(home, assets), closing, isClaimed),
    lxd: new Site(home, new LxdEngine(home), closing, isClaimed),
  };
}

function usedSites(home: Home, assets: string): Site[] {
  return Object.values(sitesOf(home, assets, new AbortController().signal, () => true)).filter((site) =>
    site.exists(),
  );
}

/** Shuts down the containers of a home whose daemon is not running, and gives their names. */
export async function stopContainersOf(home: Home, assets: string): Promise<string[]> {
  const stopped = usedSites(home, assets).flatMap((site) =>
    site
      .containers()
      .filter((name) => !isCopy(name))
      .map(async (name) => {
        await site.ready();
        await site.engine.stop(name);
        return name;
      }),
  );
  return Promise.all(stopped);
}

/** Removes all that a home has in any engine, with its storage. The home's daemon must not be running. */
export async function removeContainersOf(home: Home, assets: string): Promise<void> {
  for (const site of usedSites(home, assets)) {
    if (!site.engine.isInstalled()) continue;
    await Promise.all(site.containers().map((name) => site.remove(name)));
    await site.engine.deleteAllVolumes();
  }
}
