import { chmod, readdir, rm, writeFile } from "node:fs/promises";
import { join } from "node:path";
import type { UnitFacts } from "../api/agents.ts";
import type { Home } from "../api/home.ts";
import type { CharmLibrary } from "../charm/library.ts";
import { errorCode } from "../values/refusal.ts";

/** Looks after units' files. Each method may be interrupted at any point and called again. */
export interface Deployer {
  charmDirectory(facts: UnitFacts): string;
  deploy(facts: UnitFacts): Promise<void>;
  remove(facts: UnitFacts): Promise<void>;
}

export function diskDeployer(home: Home, library: CharmLibrary): Deployer {
  const charmDirectory = ({ model, unit }: UnitFacts): string => home.charm(model.name, unit.name);
  return {
    charmDirectory,
    async deploy(facts) {
      const directory = charmDirectory(facts);
      await removeTree(directory);
      await library.copyOut(facts.charm.digest, directory);
      await writeFile(join(directory, "revision"), `${facts.charm.revision}\n`);
    },
    remove: ({ model, unit }) => removeTree(home.unit(model.name, unit.name)),
  };
}

/** Hooks leave read-only directories behind, as Go's module cache does. */
async function removeTree(path: string): Promise<void> {
  try {
    await rm(path, { recursive: true, force: true });
  } catch (error) {
    if (errorCode(error) !== "EACCES") throw error;
    await makeWritable(path);
    await rm(path, { recursive: true, force: true });
  }
}

async function makeWritable(directory: string): Promise<void> {
  await chmod(directory, 0o700);
  for (const entry of await readdir(directory, { withFileTypes: true })) {
    if (entry.isDirectory()) await makeWritable(join(directory, entry.name));
  }
}
