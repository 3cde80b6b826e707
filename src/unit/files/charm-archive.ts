import { createReadStream, readFileSync, statSync } from "node:fs";
import type { ArchiveEntry } from "../../archive/entry.ts";
import { rawName } from "../../archive/entry.ts";
import { END_OF_ARCHIVE, encodeHeader, paddingAfter } from "../../archive/tar-format.ts";
import type { CharmLibrary } from "../../charm/library/library.ts";
import type { Charm } from "../../model/core/records.ts";

/** Small files are read without a stream, and gathered into pieces of about this size. */
const PIECE_BYTES = 256 * 1024;

/** Yields a kept charm and its `revision` as a tar archive in which root owns everything. */
export async function* charmArchive(
  library: CharmLibrary,
  { digest, revision }: Charm,
): AsyncGenerator<Buffer> {
  const pending: Buffer[] = [];
  let bytes = 0;
  const add = (...parts: Buffer[]): void => {
    pending.push(...parts);
    for (const { length } of parts) bytes += length;
  };
  const take = (): Buffer => {
    bytes = 0;
    return Buffer.concat(pending.splice(0));
  };

  for (const file of library.files(digest)) {
    if (file.kind === "directory") add(header(file.path, { kind: "directory", mode: 0o755 }));
    if (file.kind === "link") add(header(file.path, { kind: "symlink", target: rawName(file.target) }));
    if (file.kind !== "file") continue;
    const path = library.pathOf(digest, file.path);
    const { size } = statSync(path);
    add(header(file.path, { mode: file.executable ? 0o755 : 0o644, size }));
    if (size <= PIECE_BYTES) add(readFileSync(path));
    if (size > PIECE_BYTES || bytes > PIECE_BYTES) yield take();
    if (size > PIECE_BYTES) yield* createReadStream(path, { highWaterMark: PIECE_BYTES });
    add(Buffer.alloc(paddingAfter(size)));
  }
  const text = Buffer.from(`${revision}\n`);
  add(
    header("revision", { size: text.length }),
    text,
    Buffer.alloc(paddingAfter(text.length)),
    END_OF_ARCHIVE,
  );
  yield take();
}

function header(path: string, entry: Partial<ArchiveEntry>): Buffer {
  const plain = { kind: "file", mode: 0o644, uid: 0, gid: 0, mtime: "0", size: 0, attributes: [] } as const;
  return encodeHeader({ ...plain, path: rawName(path), ...entry });
}
