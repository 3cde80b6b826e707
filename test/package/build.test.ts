import { appendFileSync, readFileSync, rmSync, statSync, utimesSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { runInThisContext } from "node:vm";
import { gunzipSync } from "node:zlib";
import { expect, onTestFinished, test } from "vitest";
import { toAscii } from "../../build/ascii.js";
import { PROGRAMS, ROOT } from "../../build/layout.js";
import { run } from "../e2e/world.ts";
import { scratch, writeFiles } from "../support/scratch.ts";
import { cloneCopy } from "./copies.ts";

const VITEST = join(ROOT, "node_modules/vitest/vitest.mjs");
const ENV = { PATH: process.env.PATH, NO_COLOR: "1", NODE_V8_COVERAGE: "" };

/** This test prints what the built command prints, and imports none of its source. */
const INNER_TEST = `
import { execFileSync } from "node:child_process";
import { test } from "vitest";
test("inner", () => console.log(execFileSync("bin/charmer", ["version"], { encoding: "utf8" })));
`;

const cloneWithTest = () => writeFiles(cloneCopy(), { "test/inner.test.ts": INNER_TEST });
const build = (clone, flag, env = ENV) => run(process.execPath, ["build.js", flag], { cwd: clone, env });
const builtAt = (clone) => statSync(join(clone, "dist/cli.cjs")).mtimeMs;

test("vitest builds first when the source has changed, and only then", async () => {
  const clone = cloneWithTest();
  const vitest = () => run(process.execPath, [VITEST, "run", "inner"], { cwd: clone, env: ENV });
  const before = builtAt(clone);
  utimesSync(join(clone, PROGRAMS.cli), new Date(), new Date());
  expect(await vitest()).toMatchObject({ code: 0 });
  expect(builtAt(clone)).toBe(before);

  appendFileSync(join(clone, PROGRAMS.cli), 'console.log("edited");');
  expect(await vitest()).toMatchObject({ code: 0, stdout: expect.stringContaining("edited") });
});

test("in watch mode an edit is built and tested, and a build that fails only fails the tests", async () => {
  const clone = cloneWithTest();
  const watch = run(process.execPath, [VITEST, "--watch"], { cwd: clone, env: ENV });
  onTestFinished(async () => {
    watch.child.kill();
    await watch;
  });
  const output = () => watch.soFar.stdout + watch.soFar.stderr;
  const entry = join(clone, PROGRAMS.cli);
  const source = readFileSync(entry, "utf8");
  await expect.poll(output).toContain("Waiting for file changes");

  writeFileSync(entry, `${source} this is no TypeScript`);
  await expect.poll(output).toContain("the build failed, so these tests were not run");
  await expect.poll(output).toContain("Tests failed. Watching for file changes");
  writeFileSync(entry, `${source} console.log("mended" + 1);`);
  await expect.poll(output).toMatch(/mended1.*Waiting for file changes/s);
});

test("a build that has lost a file is stale", async () => {
  const clone = cloneCopy();
  rmSync(join(clone, "dist/twin.cjs"));
  expect(await build(clone, "--if-changed")).toMatchObject({ code: 0 });
  expect(statSync(join(clone, "dist/twin.cjs")).size).toBeGreaterThan(0);
});

test("a build for packing fails without a compiler, unless it is told to do without", async () => {
  const [clone, PATH] = [cloneCopy(), scratch()];
  expect(await build(clone, "--for-pack", { PATH })).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(
      /^ERROR cannot pack the static shim.*no C compiler.*CHARMER_SHIM=node npm pack\n$/,
    ),
  });
  expect(await build(clone, "--for-pack", { PATH, CHARMER_SHIM: "node" })).toMatchObject({
    code: 0,
    stderr: expect.stringMatching(/^WARNING/),
  });
});

test("the notices hold the licence of each package that a source map names", () => {
  const read = (file) => readFileSync(join(ROOT, "dist", file), "utf8");
  const notices = read("THIRD-PARTY-NOTICES.txt");
  const packages = Object.keys(JSON.parse(read("stamp.json")).files)
    .filter((file) => file.endsWith(".map.gz"))
    .flatMap((file) => JSON.parse(gunzipSync(readFileSync(join(ROOT, "dist", file)))).sources)
    .flatMap((source) => /.*node_modules\/((?:@[^/]+\/)?\w[^/]*)/.exec(source)?.[1] ?? []);
  expect(packages).toEqual(expect.arrayContaining(["commander", "etcd3", "zod"]));
  expect(packages.filter((name) => !notices.includes(`=\n${name} `))).toEqual([]);
  expect(notices).toContain(readFileSync(join(ROOT, "node_modules/zod/LICENSE"), "utf8").trim());
});

test("a program means the same once it is all ASCII, or else is refused", () => {
  const code = toAscii('/^µ\\µ\\\\µ$/.test("µµ\\\\µ") && /^[😀]$/u.test("😀")');
  expect(code).toMatch(/^\p{ASCII}+$/u);
  expect(runInThisContext(code)).toBe(true);
  expect(() => toAscii("String.raw`µ`")).toThrow("String.raw");
});
