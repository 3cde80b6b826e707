import { expect, test } from "vitest";
import { smallDisk, withMounts } from "../confined.ts";
import { Host, startController } from "../hosts.ts";

test("an operator's command fails, and names the controller, when that is stopped or paused", async () => {
  const [stopped, paused] = await Promise.all([startController(), startController()]);
  const laptops = await Promise.all([stopped.addOperator(), paused.addOperator()]);
  await laptops[0].ok("shutdown");
  await stopped.ok("shutdown");
  process.kill(paused.daemonPid(), "SIGSTOP");
  expect(await Promise.all(laptops.map((laptop) => laptop.refused(["status"])))).toEqual([
    expect.stringMatching(/cannot reach a controller: 127\.0\.0\.1:\d+: connection refused/),
    expect.stringMatching(/cannot reach a controller: 127\.0\.0\.1:\d+: it does not answer/),
  ]);
});

test("a change whose controller dies under it says which one, and how to see what was done", async () => {
  const controller = await startController();
  const laptop = await controller.addOperator();
  await controller.ok("deploy", controller.charm("b", { actions: { act: "" } }), "--wait");
  const gate = controller.gate("b/0", "act");
  const running = laptop.refused(["run", "b/0", "act"]);
  await gate.reached();
  await controller.killDaemon();
  expect(await running).toMatch(/the controller at \S+ stopped before it answered.*charmer status/);
});

withMounts(
  "a controller's full disk is named to a host and to an operator, and both go on later",
  async () => {
    const controller = new Host();
    const disk = await smallDisk(controller);
    await controller.start("daemon", "--listen", "127.0.0.1:0");
    const [host, laptop] = [await controller.addHost(), await controller.addOperator()];
    const start = `state-set $(seq -f "k%g=$(printf %60000s | tr ' ' x)" 4)`;
    const gate = host.gate("a/0", "start");
    await laptop.ok("deploy", laptop.charm("a", { hooks: { start } }), "--to", "1");
    await gate.reached();
    await disk.fill();
    gate.open();

    await host.logged(/the controller failed a request.*the disk is full/);
    await expect
      .poll(async () => (await laptop.unit("a/0"))["juju-status"])
      .toMatchObject({ current: "failed", message: expect.stringMatching(/the disk is full/) });
    const large = laptop.charm("b", { files: { payload: "x".repeat(20_000_000) } });
    expect(await laptop.refused(["deploy", large])).toMatch(/no space left on device/);

    await disk.empty();
    await laptop.ok("wait", "--timeout", "100s");
    expect(host.hooks("a/0")).toEqual(["install", "config-changed", "start"]);
  },
);
