import {
  copyFileSync,
  existsSync,
  readdirSync,
  readFileSync,
  truncateSync,
  utimesSync,
  writeFileSync,
} from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { run } from "../e2e/world.ts";
import { scratch } from "../support/scratch.ts";
import { installedCopy } from "./copies.ts";

const SPY = join(import.meta.dirname, "bytecode-spy.cjs");

/** Runs a command, which must work, and tells what became of its bytecode. */
async function start(copy, { node = process.execPath, env = {}, command = "--help" } = {}) {
  const { code, stdout, stderr } = await run(node, ["-r", SPY, join(copy, "bin/charmer"), command], {
    // No bytecode is used while coverage is counted.
    env: { NODE_V8_COVERAGE: "", ...env },
  });
  expect({ code, stdout }, stderr).toEqual({ code: 0, stdout: expect.stringContaining("deploy") });
  return /^bytecode: (\w+)\n$/.exec(stderr)?.[1] ?? stderr;
}

const startTwice = async (...args) => [await start(...args), await start(...args)];
const filesIn = (directory) => readdirSync(directory).map((name) => join(directory, name));

/** A file in the way stops root too, which a mode would not. */
function readOnlyCopy() {
  const copy = installedCopy();
  writeFileSync(join(copy, "dist/bytecode"), "");
  return copy;
}

test("the first command makes bytecode, and the next starts from it", async () => {
  expect(await startTwice(installedCopy())).toEqual(["none", "accepted"]);
});

test("each command has bytecode of its own, and one that fails leaves none", async () => {
  const copy = installedCopy();
  await start(copy);
  expect(await startTwice(copy, { command: "help" })).toEqual(["none", "accepted"]);
  const { code } = await run(process.execPath, [join(copy, "bin/charmer"), "nonsense"], {
    env: { NODE_V8_COVERAGE: "" },
  });
  expect([code, filesIn(join(copy, "dist/bytecode")).length]).toEqual([1, 2]);
});

test("another build of the same version of Node makes bytecode of its own, even at the same path", async () => {
  const [copy, node] = [installedCopy(), join(scratch(), "node")];
  copyFileSync(process.execPath, node);
  await start(copy);
  expect(await startTwice(copy, { node })).toEqual(["none", "accepted"]);
  utimesSync(node, 1, 1);
  expect(await startTwice(copy, { node })).toEqual(["none", "accepted"]);
  expect(await start(copy)).toBe("accepted");
});

test.each(["--max-old-space-size=500", "--disallow-code-generation-from-strings"])(
  "NODE_OPTIONS=%s gets bytecode of its own",
  async (NODE_OPTIONS) => {
    const copy = installedCopy();
    await start(copy);
    expect(await startTwice(copy, { env: { NODE_OPTIONS } })).toEqual(["none", "accepted"]);
  },
);

test("bytecode that was made for other flags is not used under this one's name", async () => {
  const copy = installedCopy();
  await start(copy);
  const [own] = filesIn(join(copy, "dist/bytecode"));
  await start(copy, { env: { NODE_OPTIONS: "--no-warnings" } });
  copyFileSync(
    filesIn(join(copy, "dist/bytecode")).find((file) => file !== own),
    own,
  );
  expect(await startTwice(copy)).toEqual(["none", "accepted"]);
});

test.each([
  ["empty", (bytes) => bytes.subarray(0, 0)],
  ["cut short", (bytes) => bytes.subarray(0, bytes.length - 4096)],
  ["zeroed after its start", (bytes) => bytes.fill(0, 4096)],
  ["wrong in one bit", (bytes) => bytes.fill(bytes[50_000] ^ 1, 50_000, 50_001)],
])("bytecode that is %s never reaches V8, and is made again", async (_, damage) => {
  const copy = installedCopy();
  await start(copy);
  const [file] = filesIn(join(copy, "dist/bytecode"));
  writeFileSync(file, damage(readFileSync(file)));
  expect(await startTwice(copy)).toEqual(["none", "accepted"]);
});

test("a read-only install keeps its bytecode in the user's cache", async () => {
  const [copy, HOME, XDG_CACHE_HOME] = [readOnlyCopy(), scratch(), scratch()];
  expect(await startTwice(copy, { env: { HOME, XDG_CACHE_HOME } })).toEqual(["none", "accepted"]);
  expect(filesIn(join(XDG_CACHE_HOME, "charmer/bytecode"))).toHaveLength(1);
  expect(existsSync(join(HOME, ".cache"))).toBe(false);
  expect(await startTwice(copy, { env: { HOME } })).toEqual(["none", "accepted"]);
  expect(filesIn(join(HOME, ".cache/charmer/bytecode"))).toHaveLength(1);
});

test("with nowhere to keep bytecode, commands run from the source", async () => {
  expect(await startTwice(readOnlyCopy(), { env: { HOME: "/dev/null" } })).toEqual(["none", "none"]);
});

test("old bytecode makes way for new", async () => {
  const copy = installedCopy();
  await start(copy);
  const directory = join(copy, "dist/bytecode");
  for (let age = 1; age <= 20; age++) {
    writeFileSync(join(directory, `old-${age}`), "");
    truncateSync(join(directory, `old-${age}`), 3 * 2 ** 20);
    utimesSync(join(directory, `old-${age}`), age, age);
  }
  await start(copy, { env: { NODE_OPTIONS: "--no-warnings" } });
  expect(filesIn(directory)).toHaveLength(12);
  expect(await start(copy)).toBe("accepted");
});
