import {
  chmodSync,
  readdirSync,
  readFileSync,
  readlinkSync,
  renameSync,
  truncateSync,
  writeFileSync,
} from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test, vi } from "vitest";
import { installShim } from "../../src/hook/shim/install.ts";
import { run, World } from "../e2e/world.ts";
import { testNeeding } from "../support/needs.ts";
import { scratch } from "../support/scratch.ts";
import { installedCopy } from "./copies.ts";

/** Gives a copy of dist/, and the path of the shim that was compiled from its shim.c. */
function packaged() {
  const assets = join(installedCopy(), "dist");
  const { files } = JSON.parse(readFileSync(join(assets, "stamp.json"), "utf8"));
  return {
    assets,
    shim: join(
      assets,
      Object.keys(files).find((file) => file.startsWith("shim-")),
    ),
  };
}

/** Installs one tool, which must run, and gives the kind of shim and the program that the tool links to. */
async function install(assets, { hasCompiler = false, cache = scratch() } = {}) {
  if (!hasCompiler) vi.stubEnv("PATH", "/nowhere");
  onTestFinished(() => vi.unstubAllEnvs());
  const tools = scratch();
  const shim = installShim(tools, ["juju-log"], { assets, cache });
  vi.unstubAllEnvs();
  expect((await run(join(tools, "juju-log"), [], { env: {} })).stderr).toBe(
    "ERROR JUJU_CONTEXT_ID not set\n",
  );
  return { ...shim, program: readlinkSync(join(tools, "juju-log")) };
}

test("the packaged shim needs no compiler", async () => {
  const { assets, shim } = packaged();
  expect(await install(assets)).toEqual({ kind: "c", program: shim });
});

test("a shim that has lost its executable bit is run from a copy", async () => {
  const [{ assets, shim }, cache] = [packaged(), scratch()];
  chmodSync(shim, 0o644);
  expect(await install(assets, { cache })).toEqual({ kind: "c", program: expect.stringContaining(cache) });
});

test("a package from another architecture falls back to the twin", async () => {
  const { assets, shim } = packaged();
  renameSync(shim, shim.replace(`shim-${process.arch}-`, "shim-other-"));
  expect(await install(assets)).toMatchObject({ kind: "node", cause: "there is no C compiler (cc) on PATH" });
});

test.each([
  [
    "for another processor",
    (path) => writeFileSync(path, readFileSync(path).fill(0x7f, 18, 20)),
    "another kind of processor",
  ],
  ["cut short", (path) => truncateSync(path, readFileSync(path).length - 100), "is damaged"],
  ["empty", (path) => truncateSync(path, 0), "is damaged"],
  [
    "zeroed after its headers",
    (path) => writeFileSync(path, readFileSync(path).fill(0, 4096)),
    "fails with SIG",
  ],
])("a shim that is %s gives way to a new one, or to the twin with the reason", async (_, damage, reason) => {
  const [{ assets, shim }, cache] = [packaged(), scratch()];
  damage(shim);
  expect(await install(assets, { cache })).toMatchObject({
    kind: "node",
    cause: expect.stringContaining(reason),
  });
  expect(readdirSync(cache)).toEqual([]);
  expect(await install(assets, { cache, hasCompiler: true })).toEqual({
    kind: "c",
    program: expect.stringContaining(cache),
  });
});

testNeeding("mount namespaces", "unshare -rm mount -t tmpfs none /tmp")(
  "hooks run with the native programs when the package lies on a noexec mount",
  async () => {
    const [world, copy] = [new World(), installedCopy()];
    const script = `
      mount --bind "$1" "$1" && mount -o remount,bind,noexec "$1"
      "$2" "$1/bin/charmer" deploy "$3" --wait
      "$2" "$1/bin/charmer" exec --unit a/0 -- 'readlink "$(command -v juju-log)" /proc/$PPID/exe'`;
    const charm = world.charm("a", { hooks: { install: "juju-log hello" } });
    const args = ["-rm", "sh", "-ec", script, "sh", copy, process.execPath, charm];
    const { code, stdout, stderr } = await run("unshare", args, { env: world.env });
    expect(code, stderr).toBe(0);
    expect(stdout).toContain(join(world.home, "shim/shim-"));
    expect(stdout).toContain(join(world.home, "shim/launcher-"));
  },
);
