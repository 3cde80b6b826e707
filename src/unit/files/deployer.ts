/** The deployer keeps units' files on disk: their copies of charms and resources, and their storage. */

import { existsSync, mkdirSync, writeFileSync } from "node:fs";
import { mkdir, rename } from "node:fs/promises";
import { dirname, join } from "node:path";
import type { UnitFacts } from "../../api/controller-link.ts";
import { CLOSED, openWayToStorage, PASSABLE } from "../../base/files/home-access.ts";
import { removeTree } from "../../base/files/remove-tree.ts";
import type { Home } from "../../base/home.ts";
import type { CharmLibrary } from "../../charm/library/library.ts";
import { findObstacles, replaceFiles, treeAt } from "../../charm/library/replace-files.ts";
import type { MachineName } from "../../machine/instance.ts";
import type { Charm, ModelInfo, Resource, Storage, Unit } from "../../model/core/records.ts";
import { isAttached } from "../resolve/storage-hooks.ts";
import { provideCopy } from "./resource-files.ts";
import { deleteStorageDirectory, makeStorageDirectory, moveStorageDirectory } from "./storage-files.ts";
import { clearObstacles, replacementOf } from "./upgrade-files.ts";

/** Storage that has been detached has a model but no unit. */
interface StorageUser {
  readonly model: Pick<ModelInfo, "name" | "uuid">;
  readonly unit?: Pick<Unit, "machine">;
}

/** The caller of something slow can end its wait with the signal, and is told how it is going. */
export interface Watching {
  readonly signal: AbortSignal;
  onProgress(line: string): void;
}

/**
 * A deployer looks after units' files. Each method may be interrupted at any point and called again. The paths that it
 * gives are as the unit's machine sees them.
 */
export interface Deployer {
  charmDirectory(facts: UnitFacts): string;
  /** Gets ready to deploy or upgrade to `charm`. A failure here says nothing about the charm, and is tried again. */
  prepare(facts: UnitFacts, charm: Charm): Promise<void>;
  deploy(facts: UnitFacts): Promise<void>;
  /** Refuses if files that hooks made are in the way of `charm`. With `onMoved`, it moves them aside instead. */
  moveObstacles(facts: UnitFacts, charm: Charm, onMoved?: (path: string, to: string) => void): Promise<void>;
  replace(facts: UnitFacts, charm: Charm): Promise<void>;
  remove(facts: UnitFacts): Promise<void>;

  /** Makes the Python environment of the unit's charm ready before each job, if charmer is to make it one. */
  providePython(facts: UnitFacts, watching: Watching): Promise<void>;

  /** Gives the unit its own copy of a resource, and returns the path of the copy. */
  provideResource(facts: UnitFacts, resource: Resource, filename: string): Promise<string>;

  storageLocation(facts: UnitFacts, storage: Storage): string;
  /** Makes storage ready before each job. If other data had to be moved out of the way, it returns where that went. */
  provideStorage(facts: UnitFacts, storage: Storage): Promise<string | undefined>;
  /** Takes storage out of the unit's machine, and leaves its data as it is. */
  detachStorage(facts: UnitFacts, storage: Storage): Promise<void>;
  /** Deletes the data of storage. A user's own device is left as it is. */
  destroyStorage(user: StorageUser, storage: Storage): Promise<void>;
  /** Deletes again the storage that a machine's units destroyed, since a workload may have remade it as it ended. */
  destroyRemadeStorage(machine: MachineName): Promise<void>;

  /** Deletes a destroyed model's directory. Returns where its storage went, if it is kept. */
  deleteModelFiles(model: Pick<ModelInfo, "name" | "uuid">, keepsStorage: boolean): Promise<string | null>;
}

export function diskDeployer(home: Home, library: CharmLibrary): Deployer {
  const charmDirectory = ({ model, unit }: UnitFacts): string => home.charm(model.name, unit.name);
  /** This maps a model's UUID and a machine's id to the paths of the storage that its units have destroyed. */
  const destroyedPaths = new Map<string, string[]>();
  const copyOut = async ({ digest, revision }: Charm, directory: string): Promise<void> => {
    await removeTree(directory);
    mkdirSync(dirname(directory), { recursive: true, mode: CLOSED });
    await library.copyOut(digest, directory);
    writeFileSync(join(directory, "revision"), `${revision}\n`);
  };

  return {
    charmDirectory,
    async prepare() {},
    async providePython() {},
    deploy: (facts) => copyOut(facts.charm, charmDirectory(facts)),

    async moveObstacles(facts, charm, onMoved) {
      const directory = charmDirectory(facts);
      const obstacles = findObstacles(replacementOf(library, facts, charm), treeAt(directory));
      await clearObstacles(obstacles, charm, onMoved, (path, to) =>
        rename(join(directory, path), join(directory, to)),
      );
    },

    async replace(facts, charm) {
      const staged = `${charmDirectory(facts)}.next`;
      try {
        await copyOut(charm, staged);
        await mkdir(charmDirectory(facts), { recursive: true });
        await replaceFiles(replacementOf(library, facts, charm), charmDirectory(facts), staged);
      } finally {
        await removeTree(staged);
      }
    },

    remove: ({ model, unit }) => removeTree(home.unit(model.name, unit.name)),

    provideResource({ model, unit }, { name, digest }, filename) {
      const directory = join(home.unit(model.name, unit.name), "resources", name);
      return provideCopy(directory, filename, library.resourcePath(digest), digest);
    },
    async deleteModelFiles({ name, uuid }, keepsStorage) {
      const [storage, released] = [join(home.model(name), "storage"), join(home.released, `${name}-${uuid}`)];
      if (keepsStorage && existsSync(storage)) await moveStorageDirectory(storage, released);
      await removeTree(home.model(name));
      return existsSync(released) ? released : null;
    },

    storageLocation: ({ model }, storage) => home.storage(model.name, storage),
    async provideStorage(facts, storage) {
      if (storage.device) return undefined;
      const path = home.storage(facts.model.name, storage);
      const aside = storage.fresh ? await makeStorageDirectory(path) : undefined;
      if (!isAttached(facts, storage)) await mkdir(path, { recursive: true, mode: PASSABLE });
      if (existsSync(path)) openWayToStorage(home, facts.model.name);
      return aside;
    },
    async detachStorage() {},
    async destroyStorage({ model, unit }, storage) {
      // Whatever is in the place of storage that was never made belongs to something else.
      if (storage.device || storage.fresh) return;
      const path = home.storage(model.name, storage);
      await deleteStorageDirectory(path);
      const key = unit && `${model.uuid} ${unit.machine}`;
      if (key) destroyedPaths.set(key, [...(destroyedPaths.get(key) ?? []), path]);
    },
    async destroyRemadeStorage({ modelUuid, id }) {
      const key = `${modelUuid} ${id}`;
      const paths = destroyedPaths.get(key) ?? [];
      destroyedPaths.delete(key);
      for (const path of paths) await deleteStorageDirectory(path);
    },
  };
}
