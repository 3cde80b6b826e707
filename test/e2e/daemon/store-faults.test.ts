import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { buildSync } from "esbuild";
import { expect, test } from "vitest";
import { smallDisk, withMounts } from "../confined.ts";
import { ROOT, World } from "../world.ts";

test("a store is refused and left untouched when either of its meta pages has been zeroed", async () => {
  const world = new World();
  await world.ok("add-model", "last");
  await world.killDaemon();
  const file = join(world.home, "store/data.mdb");
  const good = readFileSync(file);
  for (const start of [0, 128, 4096, 4096 + 128]) {
    const damaged = Buffer.from(good).fill(0, start, start + 512);
    writeFileSync(file, damaged);
    expect(await world.refused(["models"]), `at ${start}`).toMatch(/is damaged .*charmer restore/);
    expect(readFileSync(file).equals(damaged)).toBe(true);
  }
  writeFileSync(file, good);
  expect(await world.ok("models")).toContain("last");
});

withMounts(
  "a new home says that its disk is full, however little is lacking, and works once there is room",
  async () => {
    const world = new World();
    const disk = await smallDisk(world);
    const errors = [];
    for (let spareKiB = 0; ; spareKiB += 4) {
      await disk.sh("rm -rf ./*");
      await disk.fill(spareKiB);
      const { code, stderr } = await world.try("status");
      if (code === 0) break;
      errors.push(stderr);
      expect(stderr, `with ${spareKiB} KiB`).toMatch(/^ERROR .*no space left on device.*\n$/);
      if (!stderr.includes("cannot open the store")) continue;
      await disk.empty();
      await world.ok("status");
      await world.ok("shutdown");
    }
    expect(errors).toContainEqual(expect.stringMatching(/cannot open the store .*the disk is full/));
  },
);

withMounts("a change that only partly fits says that the disk is full", async () => {
  const world = new World();
  const disk = await smallDisk(world);
  world.write({ big: "x".repeat(500_000) });
  await world.ok("deploy", world.charm("a", { options: { k: { type: "string" } } }), "--wait");
  await disk.fill(100);
  const change = ["config", "a", `k=@${world.path("big")}`];
  expect(await world.refused(change)).toMatch(/could not be stored: .*the disk is full/);
  await disk.empty();
  await world.ok(...change);
});

withMounts("a disk counts as full when it has no bytes left, or no inodes", async () => {
  const world = new World();
  const disk = await smallDisk(world);
  const outfile = world.path("full-disk.cjs");
  buildSync({ entryPoints: [join(ROOT, "src/store/full-disk.ts")], outfile, bundle: true, platform: "node" });
  const isFull = async () =>
    JSON.parse((await disk.sh(`node -p 'require("${outfile}").isDiskFull(".")'`)).stdout);
  expect(await isFull()).toBe(false);
  await disk.fill();
  expect(await isFull()).toBe(true);
  await disk.empty();
  await disk.sh("touch $(seq 400)");
  expect(await isFull()).toBe(true);
});
