/**
 * Writes and reads the entries of a tar stream. The library only encodes and decodes the headers: its own packer and
 * extractor refuse chains of links and deep trees, take backslashes and colons for Windows paths, and lose a long
 * name that has a newline.
 */

import type { FileHandle } from "node:fs/promises";

/** `path` is relative to the top of the tree. */
export type TarEntry = { readonly path: string } & (
  | { readonly kind: "directory" }
  | { readonly kind: "file"; readonly executable: boolean; readonly content: Content }
  | { readonly kind: "link"; readonly target: string }
  | { readonly kind: "hard-link"; readonly target: string }
);

export interface Content {
  readonly size: number;
  /** Gives exactly `size` bytes, or throws. */
  read(): AsyncIterable<Buffer>;
}

const BLOCK = 512;
const CHUNK = 256 * 1024;
const LONGEST_PLAIN_PATH = 256;
const LONGEST_EXTENDED_HEADER = 1024 * 1024;
const TYPES = { directory: "Directory", file: "File", link: "SymbolicLink", "hard-link": "Link" } as const;

export async function* writeTar(entries: Iterable<TarEntry>): AsyncGenerator<Buffer> {
  const { Header, Pax } = await import("tar");
  for (const entry of entries) {
    const content = entry.kind === "file" ? entry.content : undefined;
    const fields = {
      path: `./${entry.path}`,
      size: content?.size ?? 0,
      ...("target" in entry && { linkpath: entry.target }),
    };
    const mode = entry.kind === "file" && !entry.executable ? 0o644 : 0o755;
    const block = Buffer.alloc(BLOCK);
    // The library is very slow to find that a deep path cannot be split between the header's two fields.
    const path = fields.path.length > LONGEST_PLAIN_PATH ? "./long-path" : fields.path;
    const needsPax = new Header({ ...fields, path, mode, type: TYPES[entry.kind] }).encode(block);
    if (needsPax || path !== fields.path) yield new Pax(fields).encode();
    yield block;
    if (content) yield* content.read();
    if (padding(fields.size) > 0) yield Buffer.alloc(padding(fields.size));
  }
  yield Buffer.alloc(2 * BLOCK);
}

/** Throws if the archive is damaged or cut short. The paths and targets are as the sender wrote them. */
export async function* readTar(archive: FileHandle): AsyncGenerator<TarEntry> {
  const { Header } = await import("tar");
  const cutShort = (): Error => new Error("the files that came are cut short");
  const whole = async (start: number, size: number): Promise<Buffer> => {
    const parts: Buffer[] = [];
    for await (const part of readRange(archive, start, size, cutShort)) parts.push(part);
    return Buffer.concat(parts);
  };
  let extended: ExtendedHeader = {};
  for (let position = 0; ; ) {
    const header = new Header(await whole(position, BLOCK), 0, extended);
    if (header.nullBlock) return;
    if (!header.cksumValid) throw damaged();
    const { size = 0, mode = 0, type } = header;
    const path = extended.path ?? header.path ?? "";
    const [start, target] = [position + BLOCK, extended.linkpath ?? header.linkpath ?? ""];
    position = start + size + padding(size);
    extended = {};
    if (type === "ExtendedHeader" && size <= LONGEST_EXTENDED_HEADER) {
      extended = parseExtendedHeader(await whole(start, size));
    } else if (type === "File") {
      const content: Content = { size, read: () => readRange(archive, start, size, cutShort) };
      yield { kind: "file", path, executable: (mode & 0o100) !== 0, content };
    } else if (type === "Directory") yield { kind: "directory", path };
    else if (type === "SymbolicLink") yield { kind: "link", path, target };
    else if (type === "Link") yield { kind: "hard-link", path, target };
    else throw new Error(`the files that came include an entry of the type ${type}`);
  }
}

/** Gives `size` bytes from `start` on, and throws what `tooShort` makes if the file ends first. */
export async function* readRange(
  file: FileHandle,
  start: number,
  size: number,
  tooShort: () => Error,
): AsyncGenerator<Buffer> {
  for (let done = 0; done < size; ) {
    const chunk = Buffer.allocUnsafe(Math.min(CHUNK, size - done));
    const { bytesRead } = await file.read(chunk, 0, chunk.length, start + done);
    if (bytesRead === 0) throw tooShort();
    done += bytesRead;
    yield chunk.subarray(0, bytesRead);
  }
}

/** A size needs no place here, since the ordinary header has even a large one. */
interface ExtendedHeader {
  path?: string;
  linkpath?: string;
}

/** Each record is `LENGTH KEY=VALUE` and a newline. Only the length says where it ends. */
function parseExtendedHeader(body: Buffer): ExtendedHeader {
  const fields: ExtendedHeader = {};
  for (let rest = body; rest.length > 0; ) {
    const length = Number.parseInt(rest.toString("latin1", 0, 8), 10);
    const [, key, value = ""] = /^\d+ ([^=]+)=(.*)\n$/s.exec(rest.toString("utf8", 0, length)) ?? [];
    if (key === undefined || length > rest.length) throw damaged();
    if (key === "path" || key === "linkpath") fields[key] = value;
    rest = rest.subarray(length);
  }
  return fields;
}

function padding(size: number): number {
  return (BLOCK - (size % BLOCK)) % BLOCK;
}

function damaged(): Error {
  return new Error("the files that came are not a tar stream, or it is damaged");
}
