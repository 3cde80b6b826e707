import { execFileSync } from "node:child_process";
import fs from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { openFileCalls } from "../../src/archive/file-calls.ts";
import { Packer } from "../../src/archive/pack.ts";
import { TarReader } from "../../src/archive/tar-reader.ts";
import { TarWriter } from "../../src/archive/tar-writer.ts";
import { Unpacker } from "../../src/archive/unpack.ts";
import { nativeProgram } from "../../src/base/process/native-programs.ts";
import { ROOT } from "../e2e/world.ts";
import { randomness } from "../simulation/doubles.ts";
import { testNeeding } from "../support/needs.ts";
import { scratch } from "../support/scratch.ts";
import { describeTree, growTree } from "./trees.ts";

const withPython = testNeeding("Python", "command -v python3");
const withGnuTar = testNeeding("GNU tar and Python", "tar --version | grep -q GNU && command -v python3");

const native = () => nativeProgram(join(ROOT, "dist/file-calls.c"), scratch()).path;

/** Gives a directory with an empty `from/tree` and `to`, and the path of an archive. */
function places() {
  const directory = scratch();
  for (const each of ["from/tree", "to"]) fs.mkdirSync(join(directory, each), { recursive: true });
  return ["from", "to", "archive.tar"].map((name) => join(directory, name));
}

async function write(archive, fill) {
  const fd = fs.openSync(archive, "w");
  const writer = new TarWriter(fd);
  await fill(writer);
  writer.finish();
  fs.closeSync(fd);
}

async function pack(from, archive, program) {
  const calls = openFileCalls(program);
  await write(archive, async (writer) => {
    const packer = new Packer({ writer, calls });
    await packer.add(from, ["tree"]);
    expect(packer.omissions).toEqual([]);
  }).finally(() => calls.close());
}

async function unpack(archive, to, program) {
  const calls = openFileCalls(program);
  const unpacker = new Unpacker(to, calls);
  try {
    for await (const [entry, data] of new TarReader(archive).entries()) await unpacker.add(entry, data);
    await unpacker.finish();
    return unpacker.omissions;
  } finally {
    unpacker.close();
    calls.close();
  }
}

const entry = (path, more = {}) => ({
  path,
  kind: "file",
  mode: 0o644,
  uid: process.getuid(),
  gid: process.getgid(),
  mtime: "0",
  size: 0,
  attributes: [],
  ...more,
});

withPython("random trees come back the same, with the native calls and without them", async () => {
  for (let seed = 0; seed < 12; seed++) {
    const [from, to, archive] = places();
    const program = seed % 3 === 0 ? undefined : native();
    growTree(join(from, "tree"), randomness(seed), 40);
    await pack(from, archive, program);
    expect(await unpack(archive, to, program)).toEqual([]);
    expect(describeTree(to), `seed ${seed}`).toEqual(describeTree(from));
  }
});

test("a time comes back to the microsecond, however it would round", async () => {
  const [, to, archive] = places();
  const fractions = Array.from({ length: 200 }, (_, index) => `${894_990_000 + index * 111}`);
  await write(archive, async (writer) => {
    for (const fraction of fractions) await writer.add(entry(fraction, { mtime: `1797721817.${fraction}` }));
  });
  await unpack(archive, to);
  expect(fractions.map((name) => fs.statSync(join(to, name), { bigint: true }).mtimeNs / 1000n)).toEqual(
    fractions.map((fraction) => BigInt(`1797721817${fraction.slice(0, 6)}`)),
  );
});

withGnuTar("GNU tar unpacks the same tree from the archive", async () => {
  for (const seed of [100, 101, 102]) {
    const [from, to, archive] = places();
    growTree(join(from, "tree"), randomness(seed), 40);
    await pack(from, archive, native());
    execFileSync("tar", ["-xpf", archive, "-C", to, "--delay-directory-restore"], { stdio: "pipe" });
    expect(describeTree(to), `seed ${seed}`).toEqual(describeTree(from));
  }
});

test("a tree that is deeper than a path can be long comes back, with a hard link from its bottom to its top", async () => {
  const [from, to, archive] = places();
  const script = 'exec 3<.; echo top >f; for i in $(seq 30); do mkdir "$0"; cd "$0"; done; ln /dev/fd/3/f g';
  execFileSync("bash", ["-ec", script, "d".repeat(200)], { cwd: join(from, "tree") });
  await pack(from, archive, native());
  expect(await unpack(archive, to, native())).toEqual([]);
  expect([Object.keys(describeTree(to)).length, describeTree(to)]).toEqual([33, describeTree(from)]);
});

testNeeding("a C compiler", "command -v cc")("a terabyte of holes is not read, and stays holes", async () => {
  const [from, to, archive] = places();
  const fd = fs.openSync(join(from, "tree/disk"), "w");
  fs.writeSync(fd, "end", 2 ** 40);
  fs.closeSync(fd);
  await pack(from, archive, native());
  await unpack(archive, to, native());
  const { size, blocks } = fs.statSync(join(to, "tree/disk"));
  const tail = execFileSync("tail", ["-c", "3", join(to, "tree/disk")], { encoding: "utf8" });
  expect([size, blocks < 100, tail]).toEqual([2 ** 40 + 3, true, "end"]);
});

const SET_ATTRIBUTE = `python3 -c "import os, tempfile; f = tempfile.TemporaryFile(); os.setxattr(f.fileno(), 'user.a', b'')"`;

testNeeding("extended attributes and a C compiler", `command -v cc && ${SET_ATTRIBUTE}`)(
  "extended attributes come back, also on a read-only file, and are named where they cannot",
  async () => {
    const [from, to, archive] = places();
    const python = (script, cwd) =>
      execFileSync("python3", ["-c", `import os\n${script}`], { cwd, encoding: "utf8" });
    fs.writeFileSync(join(from, "tree/f"), "");
    python(
      'os.setxattr("tree/f", b"user.a=%\\xe9", b"\\0\\n\\xff"); os.setxattr("tree", "user.empty", b""); os.chmod("tree/f", 0o444)',
      from,
    );
    await pack(from, archive, native());
    expect(await unpack(archive, to, native())).toEqual([]);
    const list =
      'print(ascii([(n, os.getxattr(p, n)) for p in ("tree/f", "tree") for n in os.listxattr(p)]))';
    expect(python(list, to)).toBe("[('user.a=%\\udce9', b'\\x00\\n\\xff'), ('user.empty', b'')]\n");
    expect(await unpack(archive, scratch(), undefined)).toMatchObject([
      { path: "tree/f", cause: expect.stringContaining("lacks the attribute user.a=%\\xe9") },
      { path: "tree" },
    ]);
  },
);

test.each([
  ["plain", undefined],
  [
    "sparse",
    [
      { offset: 0, length: 1024 },
      { offset: 8192, length: 1024 },
    ],
  ],
])(
  "a %s file that shrinks as it is read ends where the reading did, and the next file is whole",
  async (_, extents) => {
    const [, to, archive] = places();
    const upTo = (end) => (buffer, offset) => buffer.fill("x").subarray(0, Math.max(0, end - offset)).length;
    await write(archive, async (writer) => {
      await writer.add(entry("shrinks", { size: 10_000, extents }), upTo(700));
      await expect(writer.add(entry("unreadable", { size: 9 }), () => fs.readSync(-1))).rejects.toThrow();
      await writer.add(entry("next", { size: 3 }), upTo(3));
    });
    await unpack(archive, to);
    expect(fs.readdirSync(to).map((name) => fs.readFileSync(join(to, name), "utf8"))).toEqual([
      "xxx",
      "x".repeat(700),
    ]);
  },
);

test("no entry is written outside the directory, whatever its path and the links before it", async () => {
  const outside = scratch({ kept: "kept" });
  const link = entry("out", { kind: "symlink", target: outside });
  const archives = [
    [entry("../escaped")],
    [entry(join(outside, "escaped"))],
    [link, entry("out/escaped")],
    [{ ...link, target: join(outside, "kept") }, entry("out", { size: 1 })],
    [link, entry("out", { kind: "directory", mode: 0o777 }), entry("out/escaped")],
    [link, entry("stolen", { kind: "hard-link", target: "out/kept" })],
  ];
  const before = [describeTree(outside), fs.statSync(outside).mode];
  for (const entries of archives) {
    const [, to, archive] = places();
    await write(archive, async (writer) => {
      for (const each of entries) await writer.add(each, (buffer) => buffer.length);
    });
    expect(await unpack(archive, to).catch((error) => [error])).toHaveLength(1);
    expect([describeTree(outside), fs.statSync(outside).mode]).toEqual(before);
    expect([fs.existsSync(join(to, "../escaped")), fs.existsSync(join(to, "stolen"))]).toEqual([
      false,
      false,
    ]);
  }
});
