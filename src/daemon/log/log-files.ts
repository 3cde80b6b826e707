import { closeSync, existsSync, fstatSync, mkdirSync, openSync, renameSync, writeSync } from "node:fs";
import { join } from "node:path";

export interface Rotation {
  readonly maxBytes: number;
  /** This many files are kept, the current one included. */
  readonly files: number;
}

/** Writes `charmer.log` and rotates it. Lines are written at once, so that killing the daemon loses none. */
export class LogFiles {
  private fd: number | undefined;
  private size = 0;

  constructor(
    private readonly directory: string,
    private readonly rotation: Rotation,
  ) {}

  /** A line that cannot be written is dropped: hooks matter more than their log. */
  write(line: string): void {
    try {
      if (this.size >= this.rotation.maxBytes) this.rotate();
      this.fd ??= this.open();
      this.size += writeSync(this.fd, line);
    } catch {
      this.close();
    }
  }

  /** Returns the paths of the log files that exist, newest first. */
  paths(): string[] {
    return Array.from({ length: this.rotation.files }, (_, age) => this.path(age)).filter((path) =>
      existsSync(path),
    );
  }

  close(): void {
    if (this.fd !== undefined) closeSync(this.fd);
    this.fd = undefined;
    this.size = 0;
  }

  private path(age: number): string {
    return join(this.directory, age === 0 ? "charmer.log" : `charmer.log.${age}`);
  }

  private open(): number {
    if (!existsSync(this.directory)) mkdirSync(this.directory, 0o700);
    const fd = openSync(this.path(0), "a", 0o600);
    this.size = fstatSync(fd).size;
    return fd;
  }

  private rotate(): void {
    this.close();
    for (let age = this.rotation.files - 1; age > 0; age--) {
      if (existsSync(this.path(age - 1))) renameSync(this.path(age - 1), this.path(age));
    }
  }
}
