/** How containers come and go, and what happens when an engine fails or somebody goes behind charmer's back. */

import { join } from "node:path";
import { expect, test } from "vitest";
import { run } from "../world.ts";
import { BASE, hooksOf, lastEntry, WAIT } from "./engines.ts";

const machineIn = async (world, id = 0) => (await world.json("status")).machines[id];
const POLL = { interval: 200, timeout: 300_000 };

export function lifeTests(host) {
  const { kind } = host;

  test("a machine that cannot be made says why, and retry-provisioning makes it once that is mended", async () => {
    const world = await host.world();
    const charm = world.charm("app", { metadata: { series: ["noble"] } });
    // No route leads to the engine's usual source.
    const error = await world.refused(["deploy", charm, ...WAIT]);
    expect(error).toMatch(
      /machine 0 is down: cannot fetch the image ubuntu:24\.04: .+; to use one of your own, run: charmer add-image/,
    );
    expect(await machineIn(world)).toMatchObject({
      "machine-status": { current: "provisioning error" },
      "instance-id": "pending",
    });
    expect(await world.refused(["ssh", "0"])).toContain("machine 0 is down");

    // A unit that has never had a machine can go without one.
    await world.try("deploy", world.charm("other"), "--base", "plain@1", ...WAIT);
    expect((await machineIn(world, 1))["juju-status"].message).toContain("there is no image of plain@1");
    await world.try("remove-application", "other", ...WAIT);
    expect(await machineIn(world, 1)).toBeUndefined();

    await world.ok(
      "add-image",
      "ubuntu@24.04",
      kind === "lxd" ? `charmer/${BASE}` : "localhost/charmer/debian:12",
    );
    expect((await world.json("images")).images.map(({ base }) => base)).toEqual([BASE, "ubuntu@24.04"]);
    await world.ok("retry-provisioning", "0", ...WAIT);
    expect(await hooksOf(world, "app/0")).toEqual(["install", "config-changed", "start"]);
    expect(await world.refused(["retry-provisioning", "0"])).toContain("machine 0 is not down");
    await world.ok("remove-image", "ubuntu@24.04");
    expect([(await world.json("images")).images.length, await world.exec("app/0", "echo on")]).toEqual([
      1,
      "on\n",
    ]);
    expect((await world.json("doctor"))[kind].verdict).toBe("ok");
  });

  test("an image with no init, or a file that is no image, gets the engine's own words", async () => {
    const world = await host.world();
    world.write({ "root/etc/motd": "hello", "text.tar": "no archive" });
    await run("tar", ["-cf", world.path("bare.tar"), "-C", world.path("root"), "."]);
    await world.ok("add-image", "bare@1", "./bare.tar");
    expect(await world.refused(["add-machine", "--base", "bare@1", ...WAIT])).toMatch(
      /machine 0 is down: .*(?:init|forkstart|systemd)/,
    );
    await world.ok("remove-machine", "0", ...WAIT);
    await world.ok("remove-image", "bare@1");
    expect(await world.refused(["add-image", "text@1", "./text.tar"])).toContain(`${kind} cannot add`);
    expect(await world.refused(["add-image", "none@1", "./none.tar"])).toContain("is not a file");
    expect(await world.refused(["remove-image", "text@1"])).toContain("there is no image of text@1");
  });

  test("a container that is stopped or deleted behind charmer's back is noticed, and can be had again", async () => {
    const world = await host.world();
    const metadata = { storage: { data: { type: "filesystem", location: "/srv/data" } } };
    const hooks = { install: "echo installed >>/srv/data/log" };
    await world.ok(
      "deploy",
      world.charm("app", { peers: { others: "others" }, metadata, hooks }),
      "-n",
      "2",
      ...WAIT,
    );
    const container = await world.containerOf(0);
    const meddle = async (action, message) => {
      await host.meddle(action, container);
      await expect.poll(async () => (await machineIn(world))["juju-status"].message, POLL).toContain(message);
      expect(await world.refused(["wait", ...WAIT])).toContain("machine 0 is down");
      expect((await world.unit("app/0"))["juju-status"].current).toBe("lost");
      return lastEntry(world, "app/0");
    };

    let before = await meddle("stop", "its container is stopped");
    await world.ok("retry-provisioning", "--all", ...WAIT);
    expect(await hooksOf(world, "app/0", before)).toEqual(["start"]);

    before = await meddle("stop", "its container is stopped");
    await host.meddle("start", container);
    await expect.poll(() => hooksOf(world, "app/0", before), POLL).toEqual(["start"]);
    expect(await world.exec("app/0", "cat /srv/data/log")).toBe("installed\n");

    // This is how the daemon finds its machines after the host has rebooted.
    await world.ok("shutdown");
    await host.meddle("stop", container);
    await world.ok("wait", ...WAIT);
    expect(await hooksOf(world, "app/0", before)).toEqual(["start", "start"]);

    before = await meddle("delete", "its container has been deleted");
    await world.ok("retry-provisioning", "0", ...WAIT);
    expect(await hooksOf(world, "app/0", before)).toEqual([
      "data-storage-attached",
      "install",
      "others-relation-created",
      "config-changed",
      "start",
      "others-relation-joined",
      "others-relation-changed",
    ]);
    expect(await world.exec("app/0", "cat /srv/data/log")).toBe("installed\ninstalled\n");

    await meddle("stop", "its container is stopped");
    await world.ok("remove-unit", "app/0", "--force", ...WAIT);
    expect(await machineIn(world)).toBeUndefined();
  });

  test("constraints that the host cannot enforce get a warning, and a machine that is asked for stays", async () => {
    const world = await host.world();
    const controllers = await host.sh("cat /sys/fs/cgroup/cgroup.controllers");
    const { code, stderr } = await world.try(
      "add-machine",
      "--constraints",
      "mem=512M arch=amd64 zones=a",
      ...WAIT,
    );
    expect([code, stderr]).toEqual([
      0,
      expect.stringContaining("the constraint zones means nothing to a container"),
    ]);
    expect(stderr.includes("WARNING mem is not enforced")).toBe(!controllers.includes("memory"));
    const limit = await world.ok("ssh", "0", "cat /sys/fs/cgroup/memory.max 2>/dev/null || echo none");
    expect(limit).toBe(controllers.includes("memory") ? `${512 * 2 ** 20}\n` : "none\n");

    await world.ok("deploy", world.charm("app"), "--to", "0", ...WAIT);
    await world.ok("remove-application", "app", ...WAIT);
    expect(
      await world.ok("ssh", "0", "ls /var/lib/juju/agents /var/lib/juju/tools | grep -c unit- || :"),
    ).toBe("0\n");
  });

  test("charmer test gives its tests containers, and removes them even after a failure", async () => {
    const world = await host.world();
    const charm = world.charm("app", {
      metadata: { series: ["bookworm"], storage: { data: { type: "filesystem" } } },
    });
    const script = `#!/bin/sh -e\ncharmer add-machine --base ${BASE}\ncharmer deploy '${charm}' --to 0 --timeout 5m
      charmer ssh root@app/0 'cat /proc/1/comm; cd /var/lib/juju/storage/data/0; mkdir own; touch own/file; chown -R daemon own'; exit 1`;
    world.write({ "tests/fails": script });
    const { code, stderr } = await world.try("test", "--machine-kind", kind, "--out", "out");
    expect([code, stderr.match(/^(?:WARNING|ERROR).*/gm)]).toEqual([
      1,
      ["ERROR 1 test failed; see out/fails.out.FAILED"],
    ]);
    expect((await run("sh", ["-c", "cat out/fails*"], { cwd: world.directory })).stdout).toMatch(
      /^systemd$/m,
    );
    expect(await host.leftovers()).toEqual([]);
  });

  test("the demo installs nginx on three machines, relates them, and leaves nothing behind", async () => {
    const output = await host.sh(`${join(host.checkout, "bin/demo-containers")} ${kind}`);
    expect(output).toMatch(/sharing requests among 2 servers.*\nactive\n.*Hello from site\/0/s);
    expect(output).toContain("Hello from site/1");
    expect(await host.leftovers()).toEqual([]);
  });
}
