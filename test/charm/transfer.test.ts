import { execFileSync } from "node:child_process";
import { linkSync, mkdirSync, readdirSync, readFileSync, symlinkSync, truncateSync } from "node:fs";
import { join } from "node:path";
import { Readable } from "node:stream";
import { buffer } from "node:stream/consumers";
import { create, extract, Header } from "tar";
import { expect, test } from "vitest";
import { packFiles, packTree, unpackTree } from "../../src/charm/library/transfer.ts";
import { scratch } from "../support/scratch.ts";
import { addAwkwardFiles, treeOf } from "./awkward-files.ts";

/** An archive of entries with no content, exactly as they are given. */
function archiveOf(entries) {
  const blocks = entries.map(([type, path, linkpath]) => {
    const header = new Header({ type, path, linkpath, size: 0, mode: 0o644 });
    header.encode();
    return header.block;
  });
  return Readable.from([...blocks, Buffer.alloc(1024)]);
}

test("a tree arrives as it was, whatever its links and names", async () => {
  const source = addAwkwardFiles(scratch());
  expect(treeOf(await unpackTree(await packTree(source), scratch()))).toEqual(treeOf(source));
});

test("a tree of more than a thousand levels arrives", async () => {
  const path = `${"d/".repeat(1100)}file`;
  const tree = await unpackTree(await packTree(scratch({ [path]: "deep" })), scratch());
  expect(readFileSync(join(tree, path), "utf8")).toBe("deep");
});

test("the system's tar reads the stream", async () => {
  const [source, target] = [addAwkwardFiles(scratch()), scratch()];
  execFileSync("tar", ["-xf", "-", "-C", target], { input: await buffer(await packTree(source)) });
  expect(treeOf(target)).toEqual(treeOf(source));
});

test("streams are exchanged with a host that packs and extracts with the tar library", async () => {
  const source = scratch({ "hooks/install": "#!/bin/sh", [`${"é".repeat(90)}/${"n".repeat(200)}`]: "long" });
  symlinkSync("install", join(source, "hooks/start"));
  linkSync(join(source, "hooks/install"), join(source, "hooks/stop"));
  const packed = Readable.from(create({ cwd: source, portable: true, strict: true, sync: true }, ["./."]));
  expect(treeOf(await unpackTree(packed, scratch()))).toEqual(treeOf(source));

  const target = scratch();
  extract({ cwd: target, strict: true, sync: true }).end(await buffer(await packTree(source)));
  expect(treeOf(target)).toEqual(treeOf(source));
});

test("a named file arrives even if it is reached through links that are sent too", async () => {
  const source = scratch({ "charm/real/data": "data", elsewhere: "far" });
  const links = { "charm/way": "real", "charm/short": "way/data", outer: join(source, "elsewhere") };
  for (const [path, target] of Object.entries(links)) symlinkSync(target, join(source, path));
  const named = ["charm/way/data", "charm/short", "outer"].map((path) => join(source, path));
  const others = ["charm/way", "charm/short"].map((path) => join(source, path));
  const tree = await unpackTree(await packFiles(named, others), scratch());
  expect(named.map((path) => readFileSync(join(tree, path), "utf8"))).toEqual(["data", "data", "far"]);
  expect(treeOf(join(tree, source, "charm"))).toEqual(treeOf(join(source, "charm")));
});

test("a file that cannot be sent whole is named", async () => {
  const path = join(scratch({ file: "content" }), "file");
  const stream = await packFiles([path], []);
  truncateSync(path, 2);
  await expect(buffer(stream)).rejects.toThrow(`cannot copy ${path}: it became shorter`);
  await expect(packFiles(["/dev/null"], [])).rejects.toThrow("/dev/null: it is not a regular file");
});

test.each([
  ["a path that climbs", () => [["File", "../../outside/new"]], "leads out"],
  ["an absolute path", (outside) => [["File", join(outside, "new")]], "leads out"],
  ["an absolute link", (outside) => [["SymbolicLink", "a", outside]], "leads out"],
  ["a link that climbs", () => [["SymbolicLink", "a", "../../outside"]], "leads out"],
  ["a hard link that climbs", () => [["Link", "a", "../../outside/old"]], "leads out"],
  [
    "a link that climbs through another",
    () => [
      ["SymbolicLink", "here", "."],
      ["SymbolicLink", "a", "here/.."],
    ],
    "leads out",
  ],
  ...["File", "Directory", "SymbolicLink"].map((type) => [
    `a ${type} below a link`,
    () => [
      ["SymbolicLink", "here", "."],
      ["SymbolicLink", "a", "here/here/../../outside"],
      [type, "a/new", type === "SymbolicLink" ? "old" : undefined],
    ],
    "already exists",
  ]),
  ["a pipe", () => [["FIFO", "a"]], "of the type FIFO"],
])("%s is refused, and nothing is written outside", async (_, entries, cause) => {
  const top = scratch({ "outside/old": "old" });
  mkdirSync(join(top, "scratch"));
  const unpacked = unpackTree(archiveOf(entries(join(top, "outside"))), join(top, "scratch"));
  await expect(unpacked).rejects.toThrow(cause);
  expect(readdirSync(join(top, "outside"))).toEqual(["old"]);
});

test("a stream that is cut short or damaged is refused", async () => {
  const whole = await buffer(await packTree(scratch({ file: "x".repeat(600) })));
  for (const length of [0, 512, 1100, whole.length - 1024])
    await expect(unpackTree(Readable.from([whole.subarray(0, length)]), scratch())).rejects.toThrow(
      "cut short",
    );
  await expect(unpackTree(Readable.from([whole.fill("?", 514, 516)]), scratch())).rejects.toThrow("damaged");
});
