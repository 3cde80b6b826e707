/** No command waits without end or in silence, and none exits 0 for work that it did not do. */
import { chmodSync, chownSync, mkdirSync, statSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { homeFrom } from "../../../src/base/home.ts";
import { switchModel } from "../../../src/cli/flags/current-model.ts";
import { asRoot } from "../../support/needs.ts";
import { smallDisk, unprivilegedWorld, withMounts } from "../confined.ts";
import { World } from "../world.ts";

test("every command gives up on a stopped daemon and names it, whether it stops before or during the request", async () => {
  const world = new World();
  const gate = world.gate("a/0", "install");
  await world.ok("deploy", world.charm("a"));
  await gate.reached();
  const follower = world.try("debug-log", "--tail");
  await expect.poll(() => follower.soFar.stdout).not.toBe("");
  const pid = world.daemonPid();
  process.kill(pid, "SIGSTOP");

  const commands = [["wait", "--timeout", "3s"], ["doctor"], ["status"], ["shutdown"], ["backup", "copy"]];
  const results = await Promise.all([...commands.map((args) => world.try(...args)), follower]);
  expect(results.map(({ code }) => code)).toEqual([3, 1, 1, 1, 1, 1]);
  for (const { stderr } of results) {
    expect(stderr).toContain(
      `still waiting for the daemon of ${world.home} (pid ${pid}), which does not answer`,
    );
    expect(stderr).toMatch(new RegExp(`^ERROR .*has not answered for .*kill -CONT ${pid}`, "m"));
  }
  process.kill(pid, "SIGCONT");
  gate.open();
  await world.ok("wait");
});

test("commands that a hook holds up say which, and those with a timeout keep to it", async () => {
  const world = new World();
  const charm = world.charm("a", { options: { k: { type: "string" } }, actions: { act: "" } });
  await world.ok("deploy", charm, "-n", "2", "--wait");
  const gate = world.gate("a/0", "config-changed");
  await world.ok("config", "a", "k=v");
  await gate.reached();

  const waiting = [
    ["wait", "--timeout", "5m"],
    ["run", "a/0", "act"],
    ["exec", "--unit", "a/1", "true"],
    ["backup", "copy"],
    ["elect", "a/1"],
  ].map((args) => world.try(...args));
  for (const { soFar } of waiting)
    await expect.poll(() => soFar.stderr).toMatch(/still waiting for .*a\/0.*config-changed/);
  expect(await world.refused(["show-task", "1", "--wait", "10ms"])).toMatch(/timed out.*is still pending/);
  expect(await world.refused(["elect", "a/1", "--timeout", "10ms"], 3)).toContain("a/1 takes over when");
  gate.open();
  expect((await Promise.all(waiting)).map(({ code }) => code)).toEqual([0, 0, 0, 0, 0]);

  const stop = world.gate("a/0", "stop");
  expect(await world.refused(["destroy-model", "default", "--no-prompt", "--timeout", "1s"], 3)).toContain(
    "--force",
  );
  stop.open();
  await expect.poll(async () => (await world.json("models")).models).toEqual([]);
});

test("a command whose output nobody reads still does its work, and reports a failure", async () => {
  const world = new World();
  await world.ok("deploy", world.charm("a"), "--wait");
  world.breakHook("a/0", "stop");
  const unread = (...args) => {
    const command = world.try(...args);
    command.child.stdout.destroy();
    return command;
  };
  expect(await unread("remove-application", "a", "--wait")).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('"stop"'),
  });
  expect((await unread("debug-log", "--tail")).code).toBe(0);
});

asRoot("what root writes in another user's home is that user's", () => {
  const world = new World();
  mkdirSync(world.home, 0o700);
  chownSync(world.home, 65534, 65534);
  switchModel(homeFrom(world.env), "other");
  expect(statSync(join(world.home, "current-model"))).toMatchObject({ uid: 65534, gid: 65534 });
});

test("a current model that cannot be read is named, and the command exits", async () => {
  const world = unprivilegedWorld();
  await world.ok("add-model", "other");
  chmodSync(join(world.home, "current-model"), 0);
  expect(await world.refused(["status"])).toMatch(
    /cannot read .*current-model: permission denied; delete it/,
  );
});

withMounts("doctor says that the disk is full", async () => {
  const world = new World();
  const disk = await smallDisk(world);
  await world.ok("doctor");
  await disk.fill();
  expect(await world.refused(["doctor"])).toBe(`ERROR the disk of ${world.home} is full`);
});
