import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { ROOT, World } from "../world.ts";

const example = (name) => join(ROOT, "charms", name);

test("kv's leader copies keys to its peers, one of which takes over, and a snapshot has them all", async () => {
  const world = new World();
  await world.ok("deploy", example("kv"), "-n", "3", "--timeout", "100s");
  const call = async (unit, key, init) => {
    const address = (await world.unit(unit))["public-address"];
    return (await fetch(`http://${address}:7070/${key}`, init)).text();
  };
  await call("kv/2", "colour", { method: "PUT", body: "blue" });
  await world.ok("remove-unit", "kv/0", "--wait");
  await world.ok("add-unit", "kv", "--wait");
  await call("kv/3", "count", { method: "POST" });
  expect([await call("kv/3", "colour"), await call("kv/2", "count")]).toEqual(["blue", "1"]);

  const { results } = (await world.json("run", "kv/leader", "snapshot", "name=first"))["kv/1"];
  expect([results.keys, JSON.parse(readFileSync(results.file, "utf8"))]).toEqual([
    "2",
    [
      ["colour", "blue"],
      ["count", "1"],
    ],
  ]);
});

test("probe says whether its principal answers", async () => {
  const world = new World();
  await world.ok("deploy", example("kv"));
  await world.ok("deploy", example("probe"), "--config", "port=7070");
  await world.ok("relate", "probe", "kv");
  await world.ok("model-config", "update-status-hook-interval=200ms");
  const status = async () => (await world.unit("probe/0"))?.["workload-status"].message;
  await expect.poll(status).toBe("kv/0 answers on port 7070");
  await expect.poll(() => world.json("metrics", "kv")).toMatchObject([{ metric: "keys", value: "0" }]);
  await world.ok("stop-unit", "kv/0");
  await expect.poll(status).toBe("kv/0 does not answer on port 7070");
});
