/** Random trees with all that a workload can leave in a directory, and a way to compare two trees. */
import { execFileSync } from "node:child_process";
import { createHash } from "node:crypto";
import fs from "node:fs";

const IS_ROOT = process.getuid() === 0;
const PAGE = 4096;

const ODD_NAMES = [
  "caf\xe9",
  "\xff\xfe",
  "caf\xc3\xa9",
  "cafe\xcc\x81",
  "two\nlines",
  " ",
  "-rf",
  "@at",
  "a\\b",
  "c:d",
  "...",
  "*",
  "'\"$x",
  "\x1b[2J",
  "PaxHeader",
  "n".repeat(100),
  "\xe9".repeat(250),
];

const raw = (text) => Buffer.from(text, "latin1");
/** A path that stays short however deep the directory is. */
const inside = (fd, name) => raw(`/proc/${process.pid}/fd/${fd}/${name}`);

function withDirectory(path, work) {
  const fd = fs.openSync(path, "r");
  try {
    return work(fd);
  } finally {
    fs.closeSync(fd);
  }
}

/** Programs take only UTF-8 names from Node, so the file is made under another name first. */
function makeWith(fd, name, program, ...args) {
  execFileSync(program, args, { cwd: inside(fd, "").toString() });
  fs.renameSync(inside(fd, "draft"), inside(fd, name));
}

/** Fills `root`. Whatever it makes, its owner can read. */
export function growTree(root, random, count) {
  const directories = [fs.openSync(root, "r")];
  const linkable = [];
  const made = [];
  const bytes = (length) => Buffer.from(Array.from({ length }, () => random.below(256)));
  const makers = {
    file: (path) => fs.writeFileSync(path, bytes(random.pick([0, 1, 511, 512, 513, 5000]))),
    large: (path) => fs.writeFileSync(path, Buffer.alloc(2 ** 20 + random.below(3), bytes(97))),
    zeros: (path) => fs.writeFileSync(path, Buffer.alloc(16 * PAGE)),
    sparse(path) {
      const fd = fs.openSync(path, "w");
      for (let left = random.pick([0, 1, 3, 60]); left > 0; left--)
        fs.writeSync(fd, bytes(100), 0, 100, random.below(2 ** 23));
      if (random.oneIn(2)) fs.ftruncateSync(fd, 2 ** 23 + random.below(1000));
      fs.closeSync(fd);
    },
    directory(path) {
      fs.mkdirSync(path);
      directories.push(fs.openSync(path, "r"));
    },
    symlink: (path) =>
      fs.symlinkSync(
        raw(random.pick([".", "..", "/etc", "../../nowhere", "t/".repeat(900), ...ODD_NAMES])),
        path,
      ),
    hardLink: (path) => (linkable.length > 0 ? fs.linkSync(random.pick(linkable), path) : makers.file(path)),
    fifo: (_, fd, name) => makeWith(fd, name, "mkfifo", "draft"),
    socket: (_, fd, name) =>
      makeWith(fd, name, "python3", "-S", "-c", "import _socket as s; s.socket(s.AF_UNIX).bind('draft')"),
    ...(IS_ROOT && {
      device: (_, fd, name) => makeWith(fd, name, "mknod", "draft", random.pick(["b", "c"]), "240", "300"),
    }),
  };
  const kinds = [...Object.keys(makers), "file", "file", "directory", "directory", "hardLink"];
  for (let number = 0; number < count; number++) {
    // Mostly the newest, so that some paths grow long.
    const fd = random.oneIn(3) ? random.pick(directories) : directories.at(-1);
    const wanted = random.pick(ODD_NAMES);
    const name = fs.lstatSync(inside(fd, wanted), { throwIfNoEntry: false }) ? `${wanted}${number}` : wanted;
    const [kind, path] = [random.pick(kinds), inside(fd, name)];
    makers[kind](path, fd, name);
    if (kind !== "directory") linkable.push(path);
    made.push(path);
  }
  for (const path of made.toReversed()) {
    const stats = fs.lstatSync(path);
    if (IS_ROOT && random.oneIn(3))
      fs.lchownSync(path, random.pick([1, 65534, 3_000_000]), random.pick([0, 7]));
    if (!stats.isSymbolicLink())
      fs.chmodSync(path, random.below(0o10000) | (stats.isDirectory() ? 0o500 : 0o400));
    const time = random.pick(["0", "-86400.5", "1700000000.25", "9000000000"]);
    if (random.oneIn(2)) fs.lutimesSync(path, time, time);
  }
  for (const fd of directories) fs.closeSync(fd);
}

/** Describes every file under `root` but the sockets, by its path. Hard links show as the first of their names. */
export function describeTree(root) {
  const described = {};
  const firstNames = new Map();
  const visit = (fd, prefix) => {
    for (const name of fs.readdirSync(inside(fd, ""), "latin1").sort()) {
      const [place, path] = [inside(fd, name), prefix + name];
      const stats = fs.lstatSync(place);
      if (stats.isSocket()) continue;
      if (!firstNames.has(stats.ino)) firstNames.set(stats.ino, path);
      described[path] = {
        mode: stats.mode.toString(8),
        owner: `${stats.uid}:${stats.gid}`,
        microseconds: fs.lstatSync(place, { bigint: true }).mtimeNs / 1000n,
        sameAs: firstNames.get(stats.ino),
        device: stats.rdev,
        ...(stats.isSymbolicLink() && { target: fs.readlinkSync(place, "latin1") }),
        ...(stats.isFile() && {
          size: stats.size,
          isSparse: stats.blocks * 512 < stats.size / 2,
          digest: createHash("sha1").update(fs.readFileSync(place)).digest("hex"),
        }),
      };
      if (stats.isDirectory()) withDirectory(place, (child) => visit(child, `${path}/`));
    }
  };
  withDirectory(root, (fd) => visit(fd, ""));
  return described;
}
