import { expect, test } from "vitest";
import { deploy } from "../../src/model/topology/applications.ts";
import { setLost } from "../../src/model/topology/remote-hosts.ts";
import { charmSpec, randomness, simulate } from "../simulation/doubles.ts";

test("a leader whose host is lost in mid-hook gives way at once, and its writes for the application are refused", async () => {
  const simulation = await simulate(randomness(1), async (context) => {
    if (context.unit !== "a/0" || context.snapshot.job.name !== "start") return 0;
    context.writes.changeSettings(0, "application", [["k", "stale"]]);
    context.writes.changeSettings(0, "unit", [["own", "stale"]]);
    await simulation.command((model) => {
      // The leader's host is out of reach, and the other unit is on one that is not.
      model.machines.put({
        ...model.machines.need("2"),
        remote: { invitation: null, credential: "c", home: "/" },
      });
      setLost(model, "0", true);
    });
    return 0;
  });
  const spec = charmSpec("a", "modern", { ring: "peer" });
  await simulation.command((model, now) =>
    deploy(model, { application: "a", spec, digest: "", config: [], count: 2, to: [] }, now),
  );
  const { model } = simulation.controller;
  await expect.poll(() => model.progress.need("a/0").failure).not.toBeNull();
  expect([model.leaderships.need("a").leader, model.progress.need("a/0").failure?.cause]).toEqual([
    "a/1",
    "its changes were refused: cannot write relation settings: this unit is not the leader",
  ]);
  expect(JSON.stringify(model.settings.all())).not.toContain("stale");
});
