/**
 * An engine makes and runs containers. This is all that charmer asks of one, and each call but `freeze` and
 * `copy` may safely be repeated. Whatever a call has copied would survive a power cut when it returns.
 */

import type { DoctorCheck, ImageReport } from "../../api/reports.ts";
import type { Constraints } from "../../charm/input/constraints.ts";
import type { EngineName } from "../../model/core/records.ts";
import type { Environment } from "../instance.ts";

export interface Engine {
  readonly name: EngineName;
  /** This is true if the host cannot reach the containers' addresses, so that the daemon has to forward their ports. */
  readonly isRootless: boolean;
  readonly images: ImageStore;
  isInstalled(): boolean;
  check(): Promise<DoctorCheck>;
  /** Names the limits that the host lacks the means to enforce. */
  unenforceable(): Promise<readonly Limit[]>;
  /** Resolves when the engine has finished whatever an earlier daemon of this home asked of it. */
  settle(): Promise<void>;

  /** Makes the home's network if there is none, and gives the first three numbers of its addresses. */
  provideNetwork(): Promise<string>;
  /** Removes the home's network, unless a container still uses it. */
  removeNetwork(): Promise<void>;

  stateOf(container: string): Promise<EngineState>;
  /** Makes a container, and starts it unless it is made from a copy. */
  launch(plan: ContainerPlan): Promise<void>;
  /** Starts a container, with its storage in place before anything in it runs. */
  start(container: string): Promise<void>;
  /** Shuts a container down in good order, and by force if that takes too long. */
  stop(container: string): Promise<void>;
  remove(container: string): Promise<void>;
  /** Halts a container's processes until it is next started. */
  freeze(container: string): Promise<void>;
  /** Makes a container that is never started, with the files of a frozen one and a note of which volumes that has. */
  copy(container: string, name: string): Promise<void>;

  /** Mounts a volume in a running container, now and whenever it starts. A volume that does not exist is made. */
  mount(container: string, volume: Volume, mountPoint: string): Promise<void>;
  unmount(container: string, volume: Volume): Promise<void>;
  hasVolume(volume: Volume): Promise<boolean>;
  /** Makes `to` a copy of a volume, in place of whatever it held. No container may have `to` mounted. */
  copyVolume(from: Volume, to: Volume): Promise<void>;
  deleteVolume(volume: Volume): Promise<void>;
  deleteAllVolumes(): Promise<void>;
}

export type Limit = "mem" | "cores";

/** A container is `rebooting` when it has stopped at its own wish, and its engine leaves it to charmer to start it. */
export type EngineState = "running" | "rebooting" | "frozen" | "stopped" | "missing";

export interface ContainerPlan {
  readonly name: string;
  readonly hostname: string;
  readonly base: string;
  /** If this names a copy, the container gets the files and the volumes of that, and not the image of its base. */
  readonly copy: string | undefined;
  readonly address: string;
  readonly mac: string;
  readonly limits: Pick<Constraints, Limit>;
  /** These directories of the host are mounted read-only. */
  readonly shared: readonly { readonly source: string; readonly target: string }[];
}

/** A volume holds the data of one piece of storage. LXD keeps it under its name, and Podman in its directory. */
export interface Volume {
  readonly name: string;
  readonly directory: string;
}

/** Images are kept by the engine, one for each base, and so are shared by all the homes of a user. */
export interface ImageStore {
  list(): Promise<ImageReport[]>;
  has(base: string): Promise<boolean>;
  /** Gives the reference under which the engine's usual source has a base, if it has it. */
  usualSource(base: string): string | undefined;
  /** Adds an image from a tarball, whose path is absolute, or from a reference. It replaces any that the base had. */
  add(base: string, source: string, options: ImageOptions): Promise<void>;
  remove(base: string): Promise<void>;
}

export interface ImageOptions {
  readonly signal: AbortSignal;
  /** These proxy variables are for fetching the image and its packages. */
  readonly proxies: Environment;
  onProgress(line: string): void;
}

/** A container that is told to shut down has this long to do so. */
export const STOP_SECONDS = 30;
