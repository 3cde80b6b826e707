/** Costs that follow the change. They are counted, and never timed. */
import { getEventListeners } from "node:events";
import { setFlagsFromString } from "node:v8";
import { runInNewContext } from "node:vm";
import { expect, test, vi } from "vitest";
import { journalHandlers } from "../../src/controller/handlers/inspect/journals.ts";
import { taskHandlers } from "../../src/controller/handlers/tasks.ts";
import { Models } from "../../src/controller/models.ts";
import { enqueue } from "../../src/model/agent/tasks.ts";
import { deploy } from "../../src/model/topology/applications.ts";
import { removeApplication } from "../../src/model/topology/removal.ts";
import { DamagedStore } from "../../src/store/store.ts";
import { mapping } from "../../src/values/value.ts";
import { charmSpec, manualClock, memoryStore, randomness, simulate, turns } from "../simulation/doubles.ts";

async function deployed(count, onHook = () => 0) {
  const simulation = await simulate(randomness(1), onHook);
  const deployment = {
    application: "a",
    spec: charmSpec("a", "modern", {}),
    digest: "",
    config: [],
    count,
    to: [],
  };
  await simulation.command((model, now) => deploy(model, deployment, now));
  await simulation.settle();
  return simulation;
}

async function act(simulation) {
  await simulation.command((model, now) =>
    enqueue(model, "a/0", { kind: "action", name: "act", params: mapping([]) }, now),
  );
  await simulation.settle();
}

test("removing four times the units sends about four times the updates", async () => {
  const updates = async (count) => {
    const simulation = await deployed(count);
    const sent = vi.spyOn(simulation.controller.activities, "sent");
    await simulation.command((model) => removeApplication(model, "a", "dying"));
    await simulation.settle();
    expect(simulation.controller.model.units.all()).toEqual([]);
    return sent.mock.calls.length;
  };
  expect((await updates(200)) / (await updates(50))).toBeLessThan(4.2);
});

test("each line of an action's log is stored twice at most, even if each has a commit of its own", async () => {
  const message = "x".repeat(1000);
  const simulation = await deployed(1, async (context) => {
    const { kind, task } = context.snapshot.job;
    for (let line = 0; kind === "action" && line < 200; line++)
      await context.commit({ kind: "task-logged", task, message });
    return 0;
  });
  const commit = vi.spyOn(simulation.store, "commit");
  await act(simulation);
  expect(JSON.stringify(commit.mock.calls).split(message).length - 1).toBe(400);
});

test("show-task and history -n read only what they show, and a damaged record is reported", async () => {
  const simulation = await deployed(2);
  for (let count = 0; count < 12; count++) await act(simulation);
  const { controller, store } = simulation;
  const journals = journalHandlers({ controller });
  const whole = (await journals.history({ name: "a" })).entries;
  const [load, get] = [vi.spyOn(store, "load"), vi.spyOn(store, "get")];

  expect((await taskHandlers({ controller }).showTask({ id: 1, waitMs: 0 }, {})).id).toBe(1);
  expect((await journals.history({ name: "a", latest: 3 })).entries).toEqual(whole.slice(-3));
  expect([load.mock.calls, get.mock.calls.map(([keys]) => keys.length)]).toEqual([[], [1, 6]]);

  load.mockRejectedValue(new DamagedStore("a checksum is wrong"));
  await expect(journals.showRun({ unit: "a/0", number: 1 })).rejects.toThrow("damaged");
});

test("nothing keeps hold of a model that has been destroyed", async () => {
  const models = await Models.open({
    store: memoryStore(),
    clock: manualClock(),
    hostAddress: "127.0.0.1",
    log() {},
    onUnused() {},
  });
  const { signal } = new AbortController();
  const addAndDestroy = async () => {
    await models.add("brief", []);
    const controller = new WeakRef(models.find("brief"));
    await models.destroy("brief", "dying", undefined, signal);
    return controller;
  };
  const controllers = [];
  for (let count = 0; count < 20; count++) controllers.push(await addAndDestroy());
  // V8 may still have the very last one in a register.
  await addAndDestroy();
  await turns(2);
  setFlagsFromString("--expose-gc");
  runInNewContext("gc")();
  expect([controllers.filter((each) => each.deref()).length, getEventListeners(signal, "abort")]).toEqual([
    0,
    [],
  ]);
});
