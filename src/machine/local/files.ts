import { closeSync, openSync, readSync, statSync } from "node:fs";
import { isExecutable } from "../../base/process/find-program.ts";
import type { FileFacts } from "../instance.ts";

/** The kernel looks at this much of a program to tell how it is run. */
const START_BYTES = 256;

/** Says what is at a path of this host. A file that cannot be looked at counts as missing. */
export function inspectFile(path: string): FileFacts {
  try {
    const stats = statSync(path, { throwIfNoEntry: false });
    if (!stats?.isFile()) return { kind: stats ? "other" : "missing" };
    // The mode settles it for most files, and spares each hook the cost of a failed call's exception.
    return stats.mode & 0o111 && isExecutable(path)
      ? { kind: "program", start: startOf(path) }
      : { kind: "file" };
  } catch {
    return { kind: "missing" };
  }
}

/** Reads the start of a program. It is empty if the program may be run but not read. */
function startOf(path: string): Buffer {
  const start = Buffer.alloc(START_BYTES);
  let fd: number | undefined;
  try {
    fd = openSync(path, "r");
    return start.subarray(0, readSync(fd, start));
  } catch {
    return Buffer.of();
  } finally {
    if (fd !== undefined) closeSync(fd);
  }
}
