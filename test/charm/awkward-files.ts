/** Files that a charm may have, and that an archiver is likely to get wrong. */

import { createHash } from "node:crypto";
import {
  linkSync,
  lstatSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  readlinkSync,
  symlinkSync,
} from "node:fs";
import { join } from "node:path";
import { writeFiles } from "../support/scratch.ts";

const NAMES = [
  "@list",
  "-flag",
  "back\\slash",
  "\\leading",
  "a\\..\\b",
  "c:drive",
  "c:..",
  "caf\u00e9",
  "cafe\u0301",
  "new\nline",
  `long\n${"\u00e9".repeat(100)}`,
  "n".repeat(255),
  " spaced ",
];

export function addAwkwardFiles(directory) {
  writeFiles(directory, {
    ...Object.fromEntries(NAMES.map((name) => [name, name])),
    // Some of these are cut at a slash, or fill a field of the header exactly.
    ...Object.fromEntries(
      [95, 96, 97, 98].map((size) => [`${"p".repeat(size)}/${"q".repeat(size + 4)}`, "x"]),
    ),
    [`${"deep/".repeat(60)}file`]: "deep",
    "lib/real/run": "#!/bin/sh\n",
    "empty-file": "",
    zeros: Buffer.alloc(8 * 2 ** 20),
  });
  mkdirSync(join(directory, "empty/directory"), { recursive: true });
  linkSync(join(directory, "lib/real/run"), join(directory, "hard"));
  const links = {
    ...Object.fromEntries(NAMES.map((name, index) => [`to-${index}`, name])),
    "lib/a": "real",
    "lib/b": "a/run",
    "lib/c": "b",
    "lib/up": "..",
    dangling: "no/such/file",
    circle: "circle",
  };
  for (const [path, target] of Object.entries(links)) symlinkSync(target, join(directory, path));
  return directory;
}

/** Says what each path under `directory` is. */
export function treeOf(directory, parent = "", tree = {}) {
  for (const name of readdirSync(join(directory, parent))) {
    const [path, full] = [join(parent, name), join(directory, parent, name)];
    const stats = lstatSync(full);
    if (stats.isSymbolicLink()) tree[path] = `link to ${readlinkSync(full)}`;
    else if (stats.isDirectory()) treeOf(directory, path, Object.assign(tree, { [path]: "directory" }));
    else
      tree[path] = `${stats.mode & 0o100} ${createHash("sha256").update(readFileSync(full)).digest("hex")}`;
  }
  return tree;
}
