import { randomUUID } from "node:crypto";
import { existsSync, mkdirSync, readdirSync, renameSync, statSync } from "node:fs";
import { dirname, join } from "node:path";
import type { Readable } from "node:stream";
import { causeOf, Refusal } from "../../base/errors.ts";
import { removeTree } from "../../base/files/remove-tree.ts";
import { type CharmFile, listFiles } from "../source/list-files.ts";
import type { CharmSource } from "../source/open-charm.ts";
import { copyFiles, setModesAndDigest, syncToDisk } from "./copies.ts";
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
        mkdirSync(path, { recursive: true });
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
        // Another deploy of the same content may have got there meanwhile.
        if (!existsSync(kept)) renameSync(draft, kept);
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
