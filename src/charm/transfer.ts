/** Trees of files as streams, for sending to another host. */

import { statSync } from "node:fs";
import { mkdir, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { Readable } from "node:stream";

/** All that is in `directory`. */
export async function packTree(directory: string): Promise<Readable> {
  const { create } = await import("tar");
  return Readable.from(create({ cwd: directory, portable: true, strict: true }, ["./."]));
}

/** Just these absolute paths. Where one of `named` is a link, what it leads to takes its place. */
export async function packFiles(named: readonly string[], others: readonly string[]): Promise<Readable> {
  const { create } = await import("tar");
  const statCache = new Map(named.map((path) => [path, statSync(path)]));
  const paths = Array.from(new Set([...named, ...others]), (path) => `.${path}`);
  return Readable.from(
    create({ cwd: "/", portable: true, strict: true, noDirRecurse: true, statCache }, paths),
  );
}

/** Unpacks into a new directory under `scratch`, which it returns. The library refuses whatever would lead out of it. */
export async function unpackTree(stream: Readable, scratch: string): Promise<string> {
  const { extract } = await import("tar");
  const [file, directory] = [join(scratch, "tree.tar"), join(scratch, "tree")];
  await writeFile(file, stream);
  await mkdir(directory);
  await extract({ file, cwd: directory, strict: true, preserveOwner: false });
  return directory;
}
