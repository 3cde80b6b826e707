import { expect, test } from "vitest";
import { pair, World } from "../world.ts";

test("an action runs after the relation hooks that were due when it was asked for", async () => {
  const world = new World();
  const actions = { members: 'action-set units="$(relation-list -r "$(relation-ids db)" | xargs)"' };
  await pair(world, { app: { actions }, units: [2, 1] });
  const gate = world.gate("app/0", "db-relation-created");
  await world.ok("relate", "app", "db");
  await gate.reached();
  await world.ok("run", "app/0", "members", "--background");
  gate.open();
  expect((await world.json("show-task", "1", "--wait", "1m")).results.units).toBe("db/0 db/1");
  expect(world.hooks("app/0")).toEqual([
    "db-relation-created",
    ...["db/0", "db/1"].flatMap((unit) => [`db-relation-joined ${unit}`, `db-relation-changed ${unit}`]),
    "members",
  ]);
});

test("a member that never stops changing its data holds up neither an action nor the hooks due before it", async () => {
  const world = new World();
  const answer = 'if [ ! -e "$TMPDIR/enough" ]; then relation-set n=$RANDOM$$; fi';
  await pair(world, {
    db: { hooks: { "server-relation-changed": `if [ "$JUJU_UNIT_NAME" = db/0 ]; then ${answer}; fi` } },
    app: { hooks: { "db-relation-changed": answer }, actions: { act: "" } },
    units: [2, 1],
  });
  await world.ok("relate", "app", "db");
  await expect.poll(() => world.hooks("app/0")).toContain("db-relation-changed db/0");
  await world.ok("run", "app/0", "act");
  const hooks = world.hooks("app/0");
  expect(hooks.slice(0, hooks.indexOf("act"))).toContain("db-relation-changed db/1");
  world.write({ enough: "" });
  await world.ok("wait");
});

test("an action's log is whole and in order however fast it comes, while it runs and afterwards", async () => {
  const world = new World();
  const talk =
    'for n in $(seq 60); do action-log "$n"; done; until [ -e "$TMPDIR/end" ]; do sleep 0.02; done; action-log 61; action-log 62';
  await world.ok("deploy", world.charm("a", { actions: { talk } }), "--wait");
  const numbers = (lines = []) => lines.map((line) => Number(line.split(" ").at(-1)));
  const upTo = (last) => Array.from({ length: last }, (_, index) => index + 1);
  const running = world.try("run", "a/0", "talk");
  await expect.poll(async () => numbers((await world.json("show-task", "1")).log)).toEqual(upTo(60));
  world.write({ end: "" });
  expect(numbers((await running).stderr.match(/^[\d:]+ \d+$/gm))).toEqual(upTo(62));
  expect(numbers((await world.json("show-task", "1")).log)).toEqual(upTo(62));
});
