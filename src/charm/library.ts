import { createHash, randomUUID } from "node:crypto";
import { constants, createReadStream, existsSync } from "node:fs";
import { chmod, copyFile, mkdir, open, rename, rm, symlink } from "node:fs/promises";
import { join } from "node:path";
import { causeOf, errorCode, Refusal } from "../values/refusal.ts";
import { type CharmFile, listFiles } from "./files.ts";

/** How many files are copied at once: enough to keep the disk busy, and far from the limit on open files. */
const PARALLEL_FILES = 32;

/** Charms as they were when deployed, each in a directory named by the digest of its content. */
export class CharmLibrary {
  constructor(private readonly root: string) {}

  /** Keeps a copy of `files`, and returns its digest once the copy would survive a power cut. */
  async add(source: string, files: readonly CharmFile[]): Promise<string> {
    const draft = join(this.root, `draft-${randomUUID()}`);
    try {
      await copyFiles(source, files, draft);
      const digest = await digestOf(draft, files);
      const kept = join(this.root, digest);
      if (!existsSync(kept)) {
        await flush(draft, files);
        await rename(draft, kept).catch((error) => {
          // Another deploy of the same content got there first.
          if (errorCode(error) !== "ENOTEMPTY") throw error;
        });
      }
      await flush(this.root, []);
      return digest;
    } catch (error) {
      const file = error instanceof Error && "path" in error ? error.path : source;
      throw new Refusal(`cannot copy ${file}: ${causeOf(error)}`);
    } finally {
      await rm(draft, { recursive: true, force: true });
    }
  }

  /** A kept charm's manifest. */
  files(digest: string): CharmFile[] {
    return listFiles(join(this.root, digest), []);
  }

  /** Writes a kept charm into `target`, a new directory. */
  copyOut(digest: string, target: string): Promise<void> {
    return copyFiles(join(this.root, digest), this.files(digest), target);
  }
}

async function copyFiles(source: string, files: readonly CharmFile[], target: string): Promise<void> {
  await mkdir(target, { recursive: true });
  for (const { kind, path } of files) if (kind === "directory") await mkdir(join(target, path));
  await inParallel(files, async (file) => {
    const to = join(target, file.path);
    if (file.kind === "link") await symlink(file.target, to);
    if (file.kind !== "file") return;
    await copyFile(join(source, file.path), to, constants.COPYFILE_FICLONE);
    await chmod(to, file.executable ? 0o755 : 0o644);
  });
}

async function digestOf(directory: string, files: readonly CharmFile[]): Promise<string> {
  const contents = new Map<CharmFile, string>();
  await inParallel(files, async (file) => {
    if (file.kind !== "file") return;
    const hash = createHash("sha256");
    for await (const chunk of createReadStream(join(directory, file.path))) hash.update(chunk);
    contents.set(file, hash.digest("hex"));
  });
  return createHash("sha256")
    .update(JSON.stringify(files.map((file) => [file, contents.get(file)])))
    .digest("hex");
}

function flush(directory: string, files: readonly CharmFile[]): Promise<void> {
  const paths = files.filter((file) => file.kind !== "link").map((file) => join(directory, file.path));
  return inParallel([...paths, directory], async (path) => {
    const handle = await open(path);
    await handle.sync().finally(() => handle.close());
  });
}

/** Rejects only when all the work has stopped, so that the caller can clean up after it. */
async function inParallel<T>(items: readonly T[], work: (item: T) => Promise<void>): Promise<void> {
  const queue = items.values();
  const worker = async (): Promise<void> => {
    for (const item of queue) await work(item);
  };
  const results = await Promise.allSettled(Array.from({ length: PARALLEL_FILES }, worker));
  for (const result of results) if (result.status === "rejected") throw result.reason;
}
