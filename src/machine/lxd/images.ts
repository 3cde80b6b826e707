/** This file keeps the images of bases in LXD's own store, each under an alias. */

import { randomUUID } from "node:crypto";
import { createReadStream, statSync } from "node:fs";
import { machine } from "node:os";
import { END_OF_ARCHIVE, encodeHeader, paddingAfter } from "../../archive/tar-format.ts";
import { Refusal } from "../../base/errors.ts";
import { runProgram } from "../../base/process/run-program.ts";
import { splitBase } from "../../charm/spec/bases.ts";
import type { ImageOptions, ImageStore } from "../container/engine.ts";
import { ifAbsent, lxd, upload } from "./api.ts";

const PREFIX = "charmer/";
const FETCH_MS = 60 * 60_000;

interface Image {
  readonly fingerprint: string;
  readonly aliases: readonly { readonly name: string }[] | null;
  readonly size: number;
  readonly uploaded_at: string;
  readonly properties: Record<string, string> | null;
}

export function aliasOf(base: string): string {
  return PREFIX + base;
}

export const lxdImages: ImageStore = {
  async list() {
    return (await lxd<Image[]>("GET", "/images?recursion=1")).flatMap(({ aliases, size, uploaded_at }) =>
      (aliases ?? [])
        .filter(({ name }) => name.startsWith(PREFIX))
        .map(({ name }) => ({
          base: name.slice(PREFIX.length),
          engine: "lxd",
          bytes: size,
          added: Date.parse(uploaded_at),
        })),
    );
  },

  has: async (base) => (await fingerprintOf(aliasOf(base))) !== undefined,

  /** These are remotes that the `lxc` command knows. */
  usualSource(base) {
    const { name, channel } = splitBase(base);
    return name === "ubuntu"
      ? `ubuntu:${channel}`
      : name === "debian"
        ? `images:debian/${channel}`
        : undefined;
  },

  async add(base, source, options) {
    const fingerprint = await (source.startsWith("/")
      ? importTarball(base, source, options)
      : fetchImage(source, options));
    if ((await fingerprintOf(aliasOf(base))) === fingerprint) return;
    await lxdImages.remove(base);
    await lxd("POST", "/images/aliases", { name: aliasOf(base), target: fingerprint });
  },

  /** Removes the alias, and the image too if charmer imported it and nothing else names it. */
  async remove(base) {
    const fingerprint = await fingerprintOf(aliasOf(base));
    if (!fingerprint) return;
    await lxd("DELETE", aliasPath(aliasOf(base)));
    const { aliases, properties } = await lxd<Image>("GET", `/images/${fingerprint}`);
    if (!aliases?.length && properties?.["charmer.base"]) await lxd("DELETE", `/images/${fingerprint}`);
  },
};

function aliasPath(alias: string): string {
  return `/images/aliases/${alias.split("/").map(encodeURIComponent).join("/")}`;
}

async function fingerprintOf(alias: string): Promise<string | undefined> {
  return (await lxd<{ target: string }>("GET", aliasPath(alias)).catch(ifAbsent))?.target;
}

/** Finds an image that LXD has, or has `lxc` copy it from a remote, since only that command knows the remotes' names. */
async function fetchImage(source: string, { signal, proxies, onProgress }: ImageOptions): Promise<string> {
  if (!source.includes(":"))
    return (
      (await fingerprintOf(source)) ??
      (await lxd<Image>("GET", `/images/${encodeURIComponent(source)}`)).fingerprint
    );
  const alias = `charmer-draft-${randomUUID()}`;
  const options = { env: { ...process.env, ...proxies }, timeoutMs: FETCH_MS, signal, onProgress };
  await runProgram("lxc", ["image", "copy", `--alias=${alias}`, "--", source, "local:"], options);
  const { target } = await lxd<{ target: string }>("GET", aliasPath(alias));
  await lxd("DELETE", aliasPath(alias));
  return target;
}

/** Uploads a root file system, together with the small archive of metadata that LXD requires. */
async function importTarball(
  base: string,
  path: string,
  { signal, onProgress }: ImageOptions,
): Promise<string> {
  await requireArchive(path);
  const boundary = randomUUID();
  const part = (name: string): string =>
    `--${boundary}\r\nContent-Disposition: form-data; name="${name}"; filename="${name}"\r\n\r\n`;
  const { size } = statSync(path);
  async function* content(): AsyncGenerator<Buffer | string> {
    yield* [part("metadata"), metadataFor(base), `\r\n${part("rootfs")}`];
    const file = createReadStream(path, { highWaterMark: 4 * 2 ** 20 });
    for await (const chunk of file) {
      onProgress(`importing ${Math.floor((100 * file.bytesRead) / size)}%`);
      yield chunk;
    }
    yield `\r\n--${boundary}--\r\n`;
  }
  const headers = { "content-type": `multipart/form-data; boundary=${boundary}` };
  return (await upload<{ fingerprint: string }>("/images", { headers, content: content(), signal }))
    .fingerprint;
}

/** LXD imports any file at all, and would complain only when a container is made of it. */
async function requireArchive(path: string): Promise<void> {
  const start = Buffer.concat(await createReadStream(path, { end: 261 }).toArray());
  // These begin the files of gzip, bzip2, xz, lzma, zstd and squashfs.
  const isPacked = /^(?:1f8b|425a68|fd377a58|5d0000|28b52ffd|68737173)/.test(start.toString("hex"));
  if (!isPacked && start.toString("latin1", 257) !== "ustar")
    throw new Refusal("it is no tar or squashfs archive");
}

/** The metadata differs every time, because LXD refuses an image that it already has. */
function metadataFor(base: string): Buffer {
  const properties = { description: `${base} for charmer`, "charmer.base": base, serial: randomUUID() };
  const now = Math.floor(Date.now() / 1000);
  const text = Buffer.from(JSON.stringify({ architecture: machine(), creation_date: now, properties }));
  const entry = {
    path: "metadata.yaml",
    kind: "file",
    mode: 0o644,
    uid: 0,
    gid: 0,
    mtime: `${now}`,
  } as const;
  const header = encodeHeader({ ...entry, size: text.length, attributes: [] });
  return Buffer.concat([header, text, Buffer.alloc(paddingAfter(text.length)), END_OF_ARCHIVE]);
}
