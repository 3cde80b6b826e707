/**
 * The marker is a file beside LMDB's that exists once the store has had a commit. It tells a store whose file has
 * been lost or emptied from one that was never made.
 *
 * It also holds the fingerprints of the meta pages. They are written after each commit and never flushed, so a
 * crash can leave them stale or unreadable, but never ahead of the store.
 */

import { closeSync, constants, existsSync, openSync, readFileSync, writeSync } from "node:fs";
import { join } from "node:path";
import { crc32 } from "node:zlib";
import type { Fingerprint } from "./meta-pages.ts";

/** Every write has this length, so that it replaces the one before and needs no more room. */
const LENGTH = 96;

export class Marker {
  /** Whether the store had had a commit when it was opened. */
  readonly existed: boolean;
  private readonly path: string;
  private fd: number | undefined;

  constructor(directory: string) {
    this.path = join(directory, "made");
    this.existed = existsSync(this.path);
  }

  /** Gives none if the marker is empty, as an earlier release leaves it, or if a crash has garbled it. */
  read(): Fingerprint[] {
    const [checksum, json] = this.existed ? readFileSync(this.path, "latin1").split(" ") : [];
    return json && checksum === `${crc32(json)}` ? JSON.parse(json) : [];
  }

  write(fingerprints: readonly Fingerprint[]): void {
    const json = JSON.stringify(fingerprints);
    this.fd ??= openSync(this.path, constants.O_WRONLY | constants.O_CREAT);
    writeSync(this.fd, `${crc32(json)} ${json} `.padEnd(LENGTH), 0);
  }

  /** Removes the fingerprints, without making a marker where there is none. */
  forget(): void {
    if (existsSync(this.path)) this.write([]);
  }

  close(): void {
    if (this.fd !== undefined) closeSync(this.fd);
    this.fd = undefined;
  }
}
