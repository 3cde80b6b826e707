import { createHash, randomUUID } from "node:crypto";
import {
  closeSync,
  constants,
  existsSync,
  fchmodSync,
  openSync,
  readdirSync,
  readSync,
  renameSync,
  statSync,
} from "node:fs";
import { copyFile, mkdir, open, rename, symlink, writeFile } from "node:fs/promises";
import { dirname, join } from "node:path";
import type { Readable } from "node:stream";
import { systemClock } from "../../base/clock.ts";
import { causeOf, errorCode, Refusal } from "../../base/errors.ts";
import { flushFileSystem } from "../../base/files/flush-file-system.ts";
import { inParallel } from "../../base/files/in-parallel.ts";
import { removeTree } from "../../base/files/remove-tree.ts";
import { compareText } from "../../base/text.ts";
import { type CharmFile, listFiles } from "../source/list-files.ts";
import type { CharmSource } from "../source/open-charm.ts";
import { packTree, unpackTree } from "./transfer.ts";

/** A resource is kept as a directory with this one file. */
const RESOURCE_FILE = "content";

/** The library keeps charms and resources as they were when deployed, each in a directory named by its digest. */
export class CharmLibrary {
  private uploads = 0;
  /** The last manifest is cached, because the units of one application ask for the same one in a row. */
  private lastManifest: { readonly digest: string; readonly files: readonly CharmFile[] } | undefined;
  constructor(private readonly root: string) {}

  /**
   * Runs `work`, which adds something to the library and then records it in the model. Nothing is collected meanwhile.
   * `scratch` gives the work empty directories, which are deleted afterwards.
   */
  async upload<T>(work: (scratch: () => Promise<string>) => Promise<T>): Promise<T> {
    const scratches: string[] = [];
    this.uploads++;
    try {
      return await work(async () => {
        const path = this.newDraft();
        scratches.push(path);
        await mkdir(path, { recursive: true });
        return path;
      });
    } finally {
      await Promise.all(scratches.map(removeTree)).finally(() => this.uploads--);
    }
  }

  /** Deletes what is not in `used`, and what a crash left. During an upload it deletes nothing and returns false. */
  async collect(used: ReadonlySet<string>): Promise<boolean> {
    if (this.uploads > 0) return false;
    // All are renamed before the first await, so that no later upload takes a half-deleted directory for a whole one.
    const unused = (existsSync(this.root) ? readdirSync(this.root) : [])
      .filter((name) => !used.has(name))
      .map((name) => {
        const draft = this.newDraft();
        renameSync(join(this.root, name), draft);
        return draft;
      });
    for (const path of unused) await removeTree(path);
    return true;
  }

  addResource(path: string): Promise<string> {
    return this.add(
      { directory: dirname(path), files: [{ kind: "file", path: RESOURCE_FILE, executable: false }] },
      () => path,
    );
  }

  resourcePath(digest: string): string {
    return join(this.root, digest, RESOURCE_FILE);
  }

  /** Keeps a copy of the files, and returns its digest once the copy would survive a power cut. */
  async add(
    { directory: source, files }: Pick<CharmSource, "directory" | "files">,
    locate: (path: string) => string = (path) => join(source, path),
  ): Promise<string> {
    const draft = this.newDraft();
    try {
      await copyFiles(locate, files, draft);
      const digest = await setModesAndDigest(draft, files);
      const kept = join(this.root, digest);
      if (!existsSync(kept)) {
        await syncToDisk(draft, files);
        await rename(draft, kept).catch((error) => {
          // Another deploy of the same content got there first.
          if (errorCode(error) !== "ENOTEMPTY") throw error;
        });
      }
      await syncToDisk(this.root, []);
      return digest;
    } catch (error) {
      const file = error instanceof Error && "path" in error ? error.path : source;
      throw new Refusal(`cannot copy ${file}: ${causeOf(error)}`);
    } finally {
      await removeTree(draft);
    }
  }

  has(digest: string): boolean {
    return existsSync(join(this.root, digest));
  }

  /** Lists the names of the directories that have been added since `time`. */
  keptSince(time: number): string[] {
    return (existsSync(this.root) ? readdirSync(this.root) : []).filter(
      (name) => statSync(join(this.root, name)).ctimeMs >= time,
    );
  }

  /** Returns what is kept under a digest as a tar stream, for another library's `receive`. */
  send(digest: string): Promise<Readable> {
    return packTree(join(this.root, digest));
  }

  /** Keeps what another library has sent, and rejects if the content does not have that digest. */
  receive(digest: string, stream: Readable): Promise<void> {
    return this.upload(async (scratch) => {
      const directory = await unpackTree(stream, await scratch());
      // A resource is added as such, because the limit on a charm's size does not apply to it.
      const isResource = readdirSync(directory).join() === RESOURCE_FILE;
      const kept = isResource
        ? this.addResource(join(directory, RESOURCE_FILE))
        : this.add({ directory, files: listFiles(directory) });
      if ((await kept) !== digest) throw new Error(`what came as ${digest} has another digest`);
    });
  }

  /** Returns the manifest of a kept charm, which is the list of its files. */
  files(digest: string): readonly CharmFile[] {
    if (this.lastManifest?.digest !== digest)
      this.lastManifest = { digest, files: listFiles(join(this.root, digest)) };
    return this.lastManifest.files;
  }

  pathOf(digest: string, file: string): string {
    return join(this.root, digest, file);
  }

  /** Writes a kept charm into `target`, a new directory. */
  copyOut(digest: string, target: string): Promise<void> {
    return copyFiles((path) => join(this.root, digest, path), this.files(digest), target);
  }

  private newDraft(): string {
    return join(this.root, `draft-${randomUUID()}`);
  }
}

/** Without the first flag Node truncates the new file, which makes ext4 write it out at once and doubles the time. */
const COPY_FLAGS = constants.COPYFILE_EXCL | constants.COPYFILE_FICLONE;

async function copyFiles(
  locate: (path: string) => string,
  files: readonly CharmFile[],
  target: string,
): Promise<void> {
  await mkdir(target, { recursive: true });
  for (const { kind, path } of files) if (kind === "directory") await mkdir(join(target, path));
  await inParallel(files, async (file) => {
    const to = join(target, file.path);
    if (file.kind === "link") await symlink(file.target, to);
    if (file.kind !== "file") return;
    if (file.generated === undefined) await copyFile(locate(file.path), to, COPY_FLAGS);
    else await writeFile(to, file.generated);
  });
}

/** Hashing a copy may block the daemon's event loop for this long at a time. */
const TURN_MS = 5;

/**
 * Gives each file the mode that its copies will inherit, and returns the digest of them all. The files were
 * just written, so reading them blocks for less time than handing each read to a thread would take.
 */
async function setModesAndDigest(directory: string, files: readonly CharmFile[]): Promise<string> {
  const contents = new Map<CharmFile, string>();
  const chunk = Buffer.allocUnsafe(256 * 1024);
  let turnEnds = systemClock.uptime() + TURN_MS;
  for (const file of files) {
    if (file.kind !== "file") continue;
    const [hash, fd] = [createHash("sha256"), openSync(join(directory, file.path), "r")];
    try {
      fchmodSync(fd, file.executable ? 0o755 : 0o644);
      for (let count = readSync(fd, chunk); count > 0; count = readSync(fd, chunk)) {
        hash.update(chunk.subarray(0, count));
        if (systemClock.uptime() < turnEnds) continue;
        await new Promise(setImmediate);
        turnEnds = systemClock.uptime() + TURN_MS;
      }
    } finally {
      closeSync(fd);
    }
    contents.set(file, hash.digest("hex"));
  }
  return createHash("sha256")
    .update(
      JSON.stringify(
        files
          .map((file) => [{ ...file, generated: undefined }, contents.get(file)] as const)
          .sort(([a], [b]) => compareText(a.path, b.path)),
      ),
    )
    .digest("hex");
}

/** Beyond this many files, it is quicker to flush their whole file system than each of them. */
const MANY_FILES = 500;

async function syncToDisk(directory: string, files: readonly CharmFile[]): Promise<void> {
  if (files.length > MANY_FILES) return flushFileSystem(directory);
  const paths = files.filter((file) => file.kind !== "link").map((file) => join(directory, file.path));
  return inParallel([...paths, directory], async (path) => {
    const handle = await open(path);
    await handle.sync().finally(() => handle.close());
  });
}
