/** Trees of files as streams, for sending to another host. */

import { mkdir, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { Readable } from "node:stream";

/** `paths` are relative to `directory`. A directory among them brings its contents unless `exactly` is set. */
export async function packTree(
  directory: string,
  paths: readonly string[],
  exactly = false,
): Promise<Readable> {
  const { create } = await import("tar");
  return Readable.from(
    create(
      { cwd: directory, portable: true, strict: true, noDirRecurse: exactly },
      paths.map((path) => `./${path}`),
    ),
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
