/**
 * A unit in a container keeps its files in the container's own file system, where Juju would put them. Only scripts that
 * run inside change them, so no link or owner that a charm leaves there can ever mislead or hinder the daemon.
 */

import { chmodSync, createReadStream } from "node:fs";
import { dirname, join } from "node:path";
import { Readable } from "node:stream";
import type { UnitFacts } from "../../api/controller-link.ts";
import type { Home } from "../../base/home.ts";
import type { CharmLibrary } from "../../charm/library/library.ts";
import type { Tree } from "../../charm/library/replace-files.ts";
import { findObstacles, stalePaths } from "../../charm/library/replace-files.ts";
import type { CharmFile } from "../../charm/source/list-files.ts";
import type { Container } from "../../machine/container/container.ts";
import { charmInContainer, unitInContainer, volumeOf } from "../../machine/container/names.ts";
import type { Containers } from "../../machine/containers.ts";
import { charmArchive } from "./charm-archive.ts";
import type { Deployer } from "./deployer.ts";
import { makeStorageDirectory } from "./storage-files.ts";
import { clearObstacles, replacementOf } from "./upgrade-files.ts";

/** tar deletes a file before it writes another in its place, so a program that is running keeps the old one. */
const UNPACK = 'mkdir -p "$1" && exec tar -xmf - -C "$1"';
const DEPLOY = `rm -rf "$1" && ln -sfn charmer "$2" && ${UNPACK}`;
const LIST = `[ ! -d "$1" ] || find "$1/" -mindepth 1 -printf '%y%P\\0'`;
const DELETE = 'mkdir -p "$1" && cd "$1" && xargs -0 rm -rf --';

/** A resource's stamp notes how its copy was when it was written, so that a copy that a hook has changed is replaced. */
const STAMP = `stat -c '%i %s %y %z' "$1/$2"`;
const CHECK_RESOURCE = `if [ -e "$1/.$3" ] && [ "$(${STAMP})" = "$(cat "$1/.$3")" ]; then echo same; fi`;
const WRITE_RESOURCE = `rm -rf "$1" && mkdir -p "$1" && cat >"$1/$2" && touch -d '-2 seconds' "$1/$2" && ${STAMP} >"$1/.$3"`;

/** Extends a deployer for this host's own disk, so that it serves the units of containers too. */
export function withContainers(
  disk: Deployer,
  containers: Containers,
  home: Home,
  library: CharmLibrary,
): Deployer {
  /** Makes a method that calls `inside` for a unit in a container, and `onHost` for any other. */
  const either =
    <Args extends unknown[], Result>(
      onHost: (facts: UnitFacts, ...args: Args) => Result,
      inside: (container: Container, facts: UnitFacts, ...args: Args) => Result,
    ) =>
    (facts: UnitFacts, ...args: Args): Result => {
      const container = containers.ofUnit(facts);
      return container ? inside(container, facts, ...args) : onHost(facts, ...args);
    };

  return {
    ...disk,
    charmDirectory: either(disk.charmDirectory, (_, { unit }) => charmInContainer(unit.name)),

    deploy: either(disk.deploy, async (container, { unit, charm }) => {
      const args = [charmInContainer(unit.name), container.toolsFor(unit.name).directory];
      await container.runScript(DEPLOY, args, { input: charmArchive(library, charm) });
    }),

    moveObstacles: either(disk.moveObstacles, async (container, facts, charm, onMoved) => {
      const directory = charmInContainer(facts.unit.name);
      const obstacles = findObstacles(
        replacementOf(library, facts, charm),
        await treeIn(container, directory),
      );
      await clearObstacles(obstacles, charm, onMoved, (path, to) =>
        container.runScript('mv -T -- "$1" "$2"', [join(directory, path), join(directory, to)]),
      );
    }),

    replace: either(disk.replace, async (container, facts, charm) => {
      const directory = charmInContainer(facts.unit.name);
      const [replacement, tree] = [replacementOf(library, facts, charm), await treeIn(container, directory)];
      const isInTheWay = ({ kind, path }: CharmFile): boolean =>
        tree.kindOf(path) !== undefined && (tree.kindOf(path) === "directory") !== (kind === "directory");
      const doomed = [
        ...replacement.wanted.filter(isInTheWay).map(({ path }) => path),
        ...stalePaths(replacement),
      ];
      const names = doomed.filter((path) => tree.kindOf(path)).map((path) => Buffer.from(`${path}\0`));
      if (names.length > 0) await container.runScript(DELETE, [directory], { input: Readable.from(names) });
      await container.runScript(UNPACK, [directory], { input: charmArchive(library, charm) });
    }),

    remove: either(disk.remove, async (container, { unit, progress }) => {
      if (progress.charm === null && container.state().kind !== "up") return;
      await container.runScript('rm -rf "$@"', [
        unitInContainer(unit.name),
        container.toolsFor(unit.name).directory,
      ]);
    }),

    provideResource: either(disk.provideResource, async (container, { unit }, { name, digest }, filename) => {
      const directory = join(unitInContainer(unit.name), "resources", name);
      const args = [directory, filename, digest];
      if ((await container.runScript(CHECK_RESOURCE, args)).length === 0)
        await container.runScript(WRITE_RESOURCE, args, {
          input: createReadStream(library.resourcePath(digest)),
        });
      return join(directory, filename);
    }),

    storageLocation: (facts, storage) => storage.mountPoint ?? disk.storageLocation(facts, storage),

    provideStorage: either(disk.provideStorage, async (container, { model }, storage) => {
      const volume = volumeOf(home, model, storage);
      const isNewDirectory = storage.fresh && storage.engine === "podman" && !container.hasMounted(volume);
      const aside = isNewDirectory ? await makeStorageDirectory(volume.directory) : undefined;
      // As on any new file system, every user of the container may enter it. The home keeps the host's users out.
      if (isNewDirectory) chmodSync(volume.directory, 0o755);
      await container.mount(volume, storage.mountPoint ?? "");
      return aside;
    }),

    detachStorage: either(disk.detachStorage, (container, { model }, storage) =>
      container.unmount(volumeOf(home, model, storage)),
    ),

    async destroyStorage(user, storage) {
      if (!storage.engine) return disk.destroyStorage(user, storage);
      const site = containers.sites[storage.engine];
      const volume = volumeOf(home, user.model, storage);
      // Whatever is in the place of a directory that was never made belongs to something else.
      if (site.exists() && !(storage.fresh && storage.engine === "podman"))
        await site.engine.deleteVolume(volume);
    },
  };
}

async function treeIn(container: Container, directory: string): Promise<Tree> {
  const lines = (await container.runScript(LIST, [directory])).toString().split("\0").slice(0, -1);
  const kinds = new Map(lines.map((line) => [line.slice(1), line[0]]));
  const parents = new Set([...kinds.keys()].map((path) => dirname(path)));
  return {
    kindOf(path) {
      const letter = kinds.get(path);
      return letter === undefined
        ? undefined
        : letter === "d"
          ? "directory"
          : letter === "l"
            ? "link"
            : "file";
    },
    isEmpty: (path) => !parents.has(path),
  };
}
