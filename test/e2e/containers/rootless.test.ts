import { readdirSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { expectBytecodeIsShared } from "../charms/packed-bytecode.ts";
import { machineContract } from "./contract.ts";
import { BASE, describeEngine, WAIT } from "./engines.ts";
import { insideTests } from "./inside.ts";
import { killTests } from "./kills.ts";
import { lifeTests } from "./life.ts";
import { snapshotTests } from "./snapshots.ts";

describeEngine("rootless podman", (host) => {
  describe("as on every machine", () => machineContract((cleanUp) => host.world(cleanUp)));
  describe("inside and outside", () => insideTests(host));
  describe("a container's life", () => lifeTests(host));
  describe("snapshots", () => snapshotTests(host));
  describe("kills", () => killTests(host));

  test("a packed charm's bytecode serves other models only if it comes from a container in which nothing had run", async () => {
    const world = await host.world();
    const archives = () =>
      readdirSync(join(world.home, "python")).filter((name) => name.includes("bytecode"));
    await world.ok("model-defaults", "machine-kind=podman", `default-base=${BASE}`);
    await expectBytecodeIsShared(world);
    expect(archives()).toHaveLength(2);
    // The refreshed charm was compiled where hooks had run, so a new model compiles it again, and the next does not.
    for (const model of ["second", "third"]) {
      await world.ok("add-model", model);
      await world.ok("deploy", world.path("charms/app"), ...WAIT);
      expect([archives().length, await world.exec("app/0", "cat compiled")]).toEqual([
        3,
        "venv/dynamic.py\n",
      ]);
    }
  });
});
