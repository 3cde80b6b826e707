/** Looks after the files of the embedded store, around what LMDB itself does with them. */

import {
  closeSync,
  constants,
  existsSync,
  fstatSync,
  fsyncSync,
  ftruncateSync,
  mkdirSync,
  openSync,
  statSync,
  writeFileSync,
} from "node:fs";
import { join } from "node:path";
import { DamagedStore } from "../store.ts";
import { Marker } from "./marker.ts";
import { checkMetaPages, fingerprintsOf, pageSizeOf } from "./meta-pages.ts";

const USUAL_PAGE_BYTES = 4096;

export class LmdbFiles {
  private readonly marker: Marker;
  private readonly fd: number;
  private pageSize: number | undefined;
  private isNew = false;
  private isClosed = false;

  /** Refuses files that are damaged, and otherwise leaves them such that LMDB can open them. */
  constructor(directory: string) {
    const path = join(directory, "data.mdb");
    this.marker = new Marker(directory);
    if (this.marker.existed && !existsSync(path)) throw new DamagedStore("data.mdb is missing");
    mkdirSync(directory, { recursive: true });
    this.fd = openSync(path, constants.O_RDWR | constants.O_CREAT, 0o664);
    try {
      const metaBytes = 2 * (pageSizeOf(this.fd) ?? USUAL_PAGE_BYTES);
      this.isNew = !this.marker.existed && fstatSync(this.fd).size <= metaBytes;
      if (!this.isNew) checkMetaPages(this.fd, this.marker.read());
      allocateLock(join(directory, "lock.mdb"));
      if (this.isNew) this.startAfresh(metaBytes);
    } catch (error) {
      this.close();
      throw error;
    }
  }

  /** Whether the store is known to have had a commit before it was opened. */
  get isMarked(): boolean {
    return this.marker.existed;
  }

  /** LMDB does not flush a new file's meta pages, so a power cut in the first commit could leave none. */
  afterOpening(): void {
    if (this.isNew) fsyncSync(this.fd);
  }

  afterCommit(): void {
    try {
      this.pageSize ??= pageSizeOf(this.fd);
      this.marker.write(this.pageSize ? fingerprintsOf(this.fd, this.pageSize) : []);
    } catch {
      // The commit is stored and must be reported so. A marker that is stale or absent only makes the check weaker.
    }
  }

  /** When LMDB fails to write a meta page, it may leave that page changed under its old commit number. */
  afterFailedCommit(): void {
    try {
      this.marker.forget();
    } catch {
      // The commit's own error is the one to report.
    }
  }

  close(): void {
    if (this.isClosed) return;
    this.isClosed = true;
    this.marker.close();
    closeSync(this.fd);
  }

  /**
   * Empties a file that holds no record, since a full disk or a crash may have cut its meta pages short. It first
   * proves that there is room for them, because LMDB's binding can crash when it fails to open a store.
   */
  private startAfresh(metaBytes: number): void {
    try {
      writeFileSync(this.fd, Buffer.alloc(metaBytes));
    } finally {
      ftruncateSync(this.fd);
    }
  }
}

/** LMDB makes its lock file sparse and maps it, so on a full disk the first write to it would end the process. */
function allocateLock(path: string): void {
  if (!statSync(path, { throwIfNoEntry: false })?.blocks) writeFileSync(path, Buffer.alloc(USUAL_PAGE_BYTES));
}
