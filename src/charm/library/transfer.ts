/**
 * This file packs and unpacks the tar streams that carry trees of files to another host. A stream keeps nothing of a
 * file's mode but whether it is executable.
 */

import { existsSync, type Stats } from "node:fs";
import {
  chmod,
  link,
  lstat,
  mkdir,
  open,
  readdir,
  readlink,
  realpath,
  stat,
  symlink,
  writeFile,
} from "node:fs/promises";
import { basename, dirname, isAbsolute, join, relative } from "node:path";
import { Readable } from "node:stream";
import type { ArchiveEntry } from "../../archive/entry.ts";
import { bytesOf, rawName } from "../../archive/entry.ts";
import { END_OF_ARCHIVE, encodeHeader, paddingAfter } from "../../archive/tar-format.ts";
import type { Piece } from "../../archive/tar-reader.ts";
import { TarReader } from "../../archive/tar-reader.ts";
import { causeOf, Refusal } from "../../base/errors.ts";
import { quote } from "../../base/text.ts";

/** Linux follows no more links than this in one path. */
const MAX_LINKS = 40;

const CHUNK_BYTES = 256 * 1024;

/** An entry describes a file to send. Its `path` is relative to the top of the tree. */
type TarEntry = { readonly path: string } & (
  | { readonly kind: "directory" }
  | {
      readonly kind: "file";
      readonly executable: boolean;
      readonly size: number;
      read(): AsyncIterable<Buffer>;
    }
  | { readonly kind: "link"; readonly target: string }
);

/** Packs all that is in `directory`. */
export async function packTree(directory: string): Promise<Readable> {
  const entries: TarEntry[] = [];
  const visit = async (path: string): Promise<void> => {
    const entry = await describe(join(directory, path), path, lstat);
    entries.push(entry);
    if (entry.kind === "directory")
      for (const name of await readdir(join(directory, path))) await visit(join(path, name));
  };
  await visit("");
  return Readable.from(writeTar(entries), { objectMode: false });
}

/**
 * Packs only the given absolute paths. A link among `named` arrives with what it leads to, and the links among `others`
 * stay links.
 */
export async function packFiles(named: readonly string[], others: readonly string[]): Promise<Readable> {
  const described = new Map<string, TarEntry>();
  for (const path of others) described.set(path, await describe(path, path, lstat));
  const entries = new Map<string, TarEntry>();
  const add = (entry: TarEntry, path: string): void =>
    void entries.set(path, { ...entry, path: path.slice(1) });
  for (const [path, entry] of described)
    add(entry, join(followLinks(dirname(path), described), basename(path)));
  for (const path of named) add(await describe(path, path, stat), followLinks(path, described));
  return Readable.from(writeTar(entries.values()), { objectMode: false });
}

/** Returns where `path` leads once the links among `sent` are followed, since nothing can be unpacked below a link. */
function followLinks(path: string, sent: ReadonlyMap<string, TarEntry>): string {
  const names = path.split("/");
  let [reached, links] = ["/", 0];
  for (let name = names.shift(); name !== undefined; name = names.shift()) {
    const entry = sent.get(join(reached, name));
    if (entry?.kind !== "link") reached = join(reached, name);
    else if (++links > MAX_LINKS) throw new Refusal(`cannot copy ${path}: its links lead in a circle`);
    else names.unshift(...entry.target.split("/"));
  }
  return reached;
}

/** Describes the file at `source` as an entry named `path`. Its content is read only when it is sent. */
async function describe(
  source: string,
  path: string,
  readStats: (path: string) => Promise<Stats>,
): Promise<TarEntry> {
  const refusal = (cause: string): Refusal => new Refusal(`cannot copy ${source}: ${cause}`);
  const refuse = (error: unknown): never => {
    throw refusal(causeOf(error));
  };
  const stats = await readStats(source).catch(refuse);
  if (stats.isDirectory()) return { kind: "directory", path };
  if (stats.isSymbolicLink()) return { kind: "link", path, target: await readlink(source).catch(refuse) };
  if (!stats.isFile()) throw refusal("it is not a regular file");
  const { size, mode } = stats;
  async function* read(): AsyncGenerator<Buffer> {
    const file = await open(source).catch(refuse);
    try {
      for (let done = 0; done < size; ) {
        const chunk = Buffer.allocUnsafe(Math.min(CHUNK_BYTES, size - done));
        const { bytesRead } = await file.read(chunk, 0, chunk.length, done);
        if (bytesRead === 0) throw refusal("it became shorter while it was being sent");
        done += bytesRead;
        yield chunk.subarray(0, bytesRead);
      }
    } finally {
      await file.close();
    }
  }
  return { kind: "file", path, executable: (mode & 0o100) !== 0, size, read };
}

async function* writeTar(entries: Iterable<TarEntry>): AsyncGenerator<Buffer> {
  for (const entry of entries) {
    const file = entry.kind === "file" ? entry : undefined;
    yield encodeHeader({
      path: rawName(`./${entry.path}`),
      kind: entry.kind === "link" ? "symlink" : entry.kind,
      mode: file && !file.executable ? 0o644 : 0o755,
      size: file?.size ?? 0,
      target: entry.kind === "link" ? rawName(entry.target) : undefined,
      uid: 0,
      gid: 0,
      mtime: "0",
      attributes: [],
    });
    if (file) yield* file.read();
    if (file && paddingAfter(file.size) > 0) yield Buffer.alloc(paddingAfter(file.size));
  }
  yield END_OF_ARCHIVE;
}

/** Unpacks into a new directory under `scratch`, which it returns. Any path or link that leads out of it is refused. */
export async function unpackTree(stream: Readable, scratch: string): Promise<string> {
  const [file, directory] = [join(scratch, "tree.tar"), join(scratch, "tree")];
  await writeFile(file, stream);
  await mkdir(directory);
  await unpackEntries(new TarReader(file), await realpath(directory));
  return directory;
}

/**
 * Unpacks into `root`. Links are made last, when every parent is a real directory, so nothing is written through one.
 */
async function unpackEntries(reader: TarReader, root: string): Promise<void> {
  const inside = (path: string): string => {
    if (isAbsolute(path) || path.split("/").includes("..")) throw escapeError();
    return join(root, path);
  };
  const isOutside = (path: string): boolean => relative(root, path).split("/")[0] === "..";
  const links: { path: string; target: string }[] = [];
  for await (const [{ kind, mode, ...raw }, data] of readTar(reader)) {
    const entry = { path: bytesOf(raw.path).toString(), target: bytesOf(raw.target ?? "").toString() };
    await namingFailure(entry, async () => {
      const path = inside(entry.path);
      await mkdir(kind === "directory" ? path : dirname(path), { recursive: true });
      if (kind === "symlink") links.push(entry);
      else if (kind === "hard-link") await link(inside(entry.target), path);
      else if (kind === "file" && !raw.extents) await receiveFile(path, mode, data);
      else if (kind !== "directory")
        throw new Error(`no file of the type ${raw.extents ? "sparse" : kind.toUpperCase()} can be sent`);
    });
  }
  for (const entry of links) {
    await namingFailure(entry, async () => {
      const path = inside(entry.path);
      if (isAbsolute(entry.target) || isOutside(join(dirname(path), entry.target))) throw escapeError();
      await symlink(entry.target, path);
    });
  }
  // A way out that leads through other links shows only when they are all there.
  for (const entry of links) {
    await namingFailure(entry, async () => {
      const path = inside(entry.path);
      if (existsSync(path) && isOutside(await realpath(path))) throw escapeError();
    });
  }
}

async function* readTar(reader: TarReader): AsyncGenerator<readonly [ArchiveEntry, AsyncIterable<Piece>]> {
  try {
    yield* reader.entries();
  } catch (error) {
    throw new Error(`the files that came are damaged or cut short: ${causeOf(error)}`);
  }
}

async function receiveFile(path: string, mode: number, data: AsyncIterable<Piece>): Promise<void> {
  const bytes = async function* (): AsyncGenerator<Buffer> {
    for await (const [, chunk] of data) yield chunk;
  };
  await writeFile(path, bytes(), { flag: "wx" });
  // A charm's digest depends on this mode, so the umask must have no say in it.
  await chmod(path, mode & 0o100 ? 0o755 : 0o644);
}

/**
 * Names the entry in a failure of `work`. The error is not a `Refusal`, since its cause, such as a full disk, may pass.
 */
function namingFailure({ path }: { path: string }, work: () => Promise<void>): Promise<void> {
  return work().catch((error) => {
    throw new Error(`cannot unpack ${quote(path)}: ${causeOf(error)}`);
  });
}

function escapeError(): Error {
  return new Error("it leads out of the files that were sent");
}
