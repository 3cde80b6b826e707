import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { isRunning, ROOT, World } from "../e2e/world.ts";

/** This makes an error inside one of the daemon's calls and throws it on a signal. It notes each map that is read. */
const PRELOAD = `
const fs = require("node:fs");
const { symlinkSync, readFileSync } = fs;
let planted;
fs.symlinkSync = (...args) => {
  planted ??= new Error("planted");
  return symlinkSync(...args);
};
fs.readFileSync = (path, ...rest) => {
  if (String(path).endsWith(".map.gz")) fs.appendFileSync(process.env.TMPDIR + "/maps", path + "\\n");
  return readFileSync(path, ...rest);
};
process.on("SIGALRM", () => {
  throw planted;
});
`;

test("a crash is logged with its places in src/, and no source map is read before it", async () => {
  const world = new World();
  world.write({ "preload.cjs": PRELOAD, maps: "" });
  world.env.NODE_OPTIONS = `--require ${world.path("preload.cjs")}`;
  await world.ok("deploy", world.charm("a"), "--wait");
  await world.refused(["config", "nobody"]);
  expect(world.read("maps")).toBe("");

  const pid = world.daemonPid();
  process.kill(pid, "SIGALRM");
  await expect.poll(() => isRunning(pid)).toBe(false);
  const logs = join(world.home, "logs");
  const log = readdirSync(logs)
    .map((file) => readFileSync(join(logs, file), "utf8"))
    .join("");
  const [, file, line] = /Error: planted.*?\(([^()]+\.ts):(\d+):\d+\)/.exec(log) ?? expect.fail(log);
  expect(file).toContain(join(ROOT, "src"));
  expect(readFileSync(file, "utf8").split("\n")[line - 1]).toContain("symlinkSync(");
});
