import { expect, test } from "vitest";
import { applyEffects } from "../../src/model/agent/effects.ts";
import { enqueue, finishTask, withoutResults } from "../../src/model/agent/tasks.ts";
import { appendToJournal, JOURNAL_LENGTHS, TOMBSTONES_KEPT } from "../../src/model/core/journals.ts";
import { secretContent } from "../../src/model/secrets/content.ts";
import { deploy } from "../../src/model/topology/applications.ts";
import { removeUnits } from "../../src/model/topology/removal.ts";
import { addUnits } from "../../src/model/topology/units.ts";
import { loadYaml } from "../../src/values/yaml-load.ts";
import { World } from "../e2e/world.ts";
import { charmSpec, randomness, simulate } from "../simulation/doubles.ts";

test.each([
  ["size", () => "x".repeat(33 * 2 ** 20), "larger than 32 MiB"],
  ["items", () => `[${"a,".repeat(1_100_000)}]`, "more than 1000000 lines and items"],
  ["depth", () => "[".repeat(200) + "]".repeat(200), /depth|nest/i],
  [
    "aliases",
    () =>
      Array.from({ length: 30 }, (_, n) => `a${n + 1}: &a${n + 1} [${n ? `*a${n}, *a${n}` : "x"}]`).join(
        "\n",
      ),
    "aliases expand",
  ],
])("YAML is limited in its %s", (_, text, complaint) =>
  expect(() => loadYaml(text(), "juju")).toThrow(complaint),
);

test("a secret is limited in size", () =>
  expect(secretContent({ files: [], words: [`big=${"x".repeat(2 ** 20)}`] })).rejects.toThrow(
    "at most 1 MiB",
  ));

test("endless files, large options and too many units are refused", async () => {
  const world = new World();
  const charm = world.charm("a", { options: { k: { type: "string" } } });
  world.write({ big: "x".repeat(17 * 2 ** 20) });
  expect(await world.refused(["deploy", charm, "--config", "/dev/zero"])).toContain("larger than 32 MiB");
  expect(await world.refused(["deploy", charm, "--config", "k=@big"])).toContain("would exceed 16 MiB");
  expect(await world.refused(["deploy", charm, "-n", "10001"], 2)).toContain("at most 10000 units");
});

test("the store stops growing, however many hooks run, tasks finish and units come and go", async () => {
  const simulation = await simulate(randomness(1), async () => 0);
  await simulation.agents.stop();
  const spec = charmSpec("a", "1", { ring: "peer" });
  await simulation.command((model) =>
    deploy(model, { application: "a", spec, digest: "", config: [], count: 1, to: [] }, 0),
  );
  const age = async () => {
    await simulation.command((model) => {
      for (const [journal, length] of Object.entries(JOURNAL_LENGTHS))
        for (let n = 0; n < length; n++) appendToJournal(model, journal, "a/0", { at: 0 });
      for (let n = 0; n < TOMBSTONES_KEPT; n++) {
        finishTask(model, enqueue(model, "a/0", { kind: "action" }, 0), withoutResults("completed", ""), 0);
        const [{ name }] = addUnits(model, "a", { count: 1, to: [] }, 0);
        applyEffects(
          model,
          name,
          [
            { kind: "enter", relation: 0 },
            { kind: "history", event: { at: 0 } },
          ],
          0,
        );
        removeUnits(model, [name], "dying");
        applyEffects(model, name, [{ kind: "retire" }], 0);
      }
    });
    return simulation.store.records.size;
  };
  expect(await age()).toBe(await age());
});
