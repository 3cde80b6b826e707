/** Node cannot ask the kernel about extended attributes and holes, so this file has file-calls.c do that. */

import { type ChildProcessByStdio, spawn } from "node:child_process";
import { readSync } from "node:fs";
import { createInterface } from "node:readline";
import type { Readable, Writable } from "node:stream";
import { setImmediate as nextTurn } from "node:timers/promises";
import { systemError } from "../base/errors.ts";
import { signalChild } from "../base/process/spawn.ts";
import { type Attribute, bytesOf, type Extent, pathThrough, rawName } from "./entry.ts";

export interface FileCalls {
  attributes(fd: number): Promise<Attribute[]>;
  setAttribute(fd: number, attribute: Attribute): Promise<void>;
  /** Returns where an open file has data, in order. The file may have changed by the time that this returns. */
  extents(fd: number, size: number): Promise<Extent[]>;
  close(): void;
}

/**
 * `program` is the path of the compiled file-calls.c. Without it no attribute can be read or set, and holes are found
 * by reading the file.
 */
export function openFileCalls(program: string | undefined): FileCalls {
  return program ? new NativeFileCalls(program) : PORTABLE_FILE_CALLS;
}

class NativeFileCalls implements FileCalls {
  private readonly child: ChildProcessByStdio<Writable, Readable, null>;
  private readonly answers: AsyncIterator<string>;

  constructor(program: string) {
    // The program gets its own session, so that a terminal's Ctrl-C cannot end it before its caller has cleaned up.
    this.child = spawn(program, { stdio: ["pipe", "pipe", "ignore"], detached: true });
    // Whatever goes wrong with the program shows as the end of its answers.
    this.child.on("error", () => {}).stdin.on("error", () => {});
    this.answers = createInterface({ input: this.child.stdout })[Symbol.asyncIterator]();
  }

  async attributes(fd: number): Promise<Attribute[]> {
    const decode = (word: string): Buffer => Buffer.from(word.slice(1), "hex");
    return pairs(await this.ask("get", fd)).map(([name, value]) => [rawName(decode(name)), decode(value)]);
  }

  async setAttribute(fd: number, [name, value]: Attribute): Promise<void> {
    await this.ask("set", fd, ...[bytesOf(name), value].map((bytes) => `x${bytes.toString("hex")}`));
  }

  async extents(fd: number): Promise<Extent[]> {
    return pairs(await this.ask("extents", fd)).map(([start, end]) => ({
      offset: Number(start),
      length: Number(end) - Number(start),
    }));
  }

  close(): void {
    signalChild(this.child, "SIGKILL");
  }

  private async ask(operation: string, fd: number, ...rest: string[]): Promise<string[]> {
    this.child.stdin.write(`${[operation, pathThrough(fd), ...rest].join(" ")}\n`);
    const { done, value: line } = await this.answers.next();
    if (done) throw new Error("the program that reads extended attributes has ended");
    const words = line.split(" ");
    const errno = Number(words.pop());
    if (errno !== 0) throw systemError(errno);
    return words;
  }
}

function pairs(words: readonly string[]): [string, string][] {
  return Array.from({ length: words.length / 2 }, (_, at) => [words[2 * at] ?? "", words[2 * at + 1] ?? ""]);
}

const PORTABLE_FILE_CALLS: FileCalls = {
  attributes: async () => [],
  setAttribute: () =>
    Promise.reject(new Error("charmer needs a C compiler for that on this kind of processor")),
  async extents(fd, size) {
    const [found, chunk]: [Extent[], Buffer] = [[], Buffer.allocUnsafe(2 ** 20)];
    for (let offset = 0, count = 1; offset < size && count > 0; offset += count) {
      count = readSync(fd, chunk, 0, chunk.length, offset);
      found.push(...nonZeroExtents(chunk.subarray(0, count), offset));
      await nextTurn();
    }
    return found;
  },
  close() {},
};

const EMPTY_PAGE = Buffer.alloc(4096);

/** Returns the parts of `bytes` that are not whole pages of zeros. The bytes lie at `offset` in their file. */
export function nonZeroExtents(bytes: Buffer, offset: number): Extent[] {
  const found: { offset: number; length: number }[] = [];
  for (let at = 0; at < bytes.length; at += EMPTY_PAGE.length) {
    const page = bytes.subarray(at, at + EMPTY_PAGE.length);
    if (page.equals(EMPTY_PAGE.subarray(0, page.length))) continue;
    const last = found.at(-1);
    if (last && last.offset + last.length === offset + at) last.length += page.length;
    else found.push({ offset: offset + at, length: page.length });
  }
  return found;
}
