import { chownSync, existsSync, lstatSync, mkdirSync, readFileSync, rmSync } from "node:fs";
import { dirname, join } from "node:path";
import { Refusal } from "../../base/errors.ts";
import { writeDurably } from "../../base/files/durable-writes.ts";
import { CLOSED } from "../../base/files/home-access.ts";
import type { Home } from "../../base/home.ts";
import { nativeProgram } from "../../base/process/native-programs.ts";
import type { Volume } from "../container/engine.ts";
import { copyFilesFor, IS_ROOTLESS, withPodmansRights } from "./podman.ts";

/**
 * When Podman runs as root, a container's users are those of the host from this id on. No tool gives that range out, and
 * it is the same for every container, so that storage keeps its owners from one to the next.
 */
export const FIRST_HOST_ID = 2_000_000_000;

/** This maps the directories that a container has mounted to their mount points. */
type Mounts = Record<string, string>;

/** Mounts storage directories in Podman's containers, and remembers the mounts, which do not outlast a restart. */
export class PodmanVolumes {
  constructor(
    private readonly home: Home,
    private readonly assets: string,
  ) {}

  hasAny(container: string): boolean {
    return Object.keys(this.mountsOf(container)).length > 0;
  }

  async mount(container: string, pid: number, { directory }: Volume, mountPoint: string): Promise<void> {
    mkdirSync(dirname(directory), { recursive: true, mode: CLOSED });
    mkdirSync(directory, { recursive: true });
    // A directory that the host's root owns is new, and could not even be given away by the container's.
    if (!IS_ROOTLESS && lstatSync(directory).uid === 0) chownSync(directory, FIRST_HOST_ID, FIRST_HOST_ID);
    const mounts = this.mountsOf(container);
    if (mounts[directory] !== mountPoint) this.save(container, { ...mounts, [directory]: mountPoint });
    await this.hotMount(pid, mountPoint, directory);
  }

  async mountAll(container: string, pid: number): Promise<void> {
    // A restore may have taken storage away. If a unit still has it, it is made again before the next hook.
    for (const [directory, mountPoint] of Object.entries(this.mountsOf(container)))
      if (existsSync(directory)) await this.hotMount(pid, mountPoint, directory);
  }

  async unmount(container: string, pid: number, { directory }: Volume): Promise<void> {
    const mountPoint = this.mountsOf(container)[directory];
    if (mountPoint === undefined) return;
    if (pid > 0) await this.hotMount(pid, mountPoint);
    const { [directory]: _, ...others } = this.mountsOf(container);
    this.save(container, others);
  }

  /** Notes that a container is to have the mounts that another has. */
  inherit(from: string, to: string): void {
    if (this.hasAny(from)) this.save(to, this.mountsOf(from));
  }

  async copy(from: string, to: string): Promise<void> {
    if (existsSync(to)) await this.delete(to);
    mkdirSync(dirname(to), { recursive: true, mode: CLOSED });
    await copyFilesFor(this.home, from, to);
  }

  forget(container: string): void {
    rmSync(this.fileOf(container), { force: true });
  }

  /** Deletes files that may belong to any of a container's users. `rm` is safe from links that change while it works. */
  async delete(...directories: string[]): Promise<void> {
    await withPodmansRights("rm", ["-rf", "--one-file-system", "--", ...directories]);
  }

  private async hotMount(pid: number, ...paths: string[]): Promise<void> {
    const program = nativeProgram(join(this.assets, "hot-mount.c"), this.home.shimCache);
    if ("cause" in program)
      throw new Refusal(`storage needs a compiled program of charmer's, but ${program.cause}`);
    await withPodmansRights(program.path, [`${pid}`, ...paths]);
  }

  private mountsOf(container: string): Mounts {
    return existsSync(this.fileOf(container)) ? JSON.parse(readFileSync(this.fileOf(container), "utf8")) : {};
  }

  private save(container: string, mounts: Mounts): void {
    writeDurably(this.fileOf(container), JSON.stringify(mounts));
  }

  private fileOf(container: string): string {
    return join(this.home.containers, "podman", container, "mounts.json");
  }
}
