/** Exit status 0 means that the data has gone. Where it has not, the command says why. */
import { existsSync, readdirSync, readFileSync, renameSync, rmSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { mountingWorld, unprivilegedWorld, withMounts } from "../confined.ts";
import { startController } from "../hosts.ts";
import { World } from "../world.ts";

const LOCATION = '"$(storage-get -s "$(storage-list)" location)"';

function charmWithStorage(world, install = `echo rows >${LOCATION}/db`) {
  return world.charm("a", { metadata: { storage: { data: { type: "filesystem" } } }, hooks: { install } });
}

const stored = async (world, id) => (await world.json("storage")).storage?.[id];

withMounts(
  "storage with something mounted on it is not deleted, by any command, until that is unmounted",
  async () => {
    const world = await mountingWorld();
    world.write({ "hosts/file": "the host's" });
    const mount = `mkdir ${LOCATION}/m; mount --bind "$TMPDIR/hosts" ${LOCATION}/m`;
    await world.ok("deploy", charmWithStorage(world, mount), "-n", "2", "--wait");
    const mounted = (id) => `a file system is mounted on ${world.storagePath(id, "m")}; unmount it first`;
    expect(await world.refused(["remove-unit", "a/0", "--destroy-storage", "--wait"])).toContain(
      mounted("data/0"),
    );
    expect(await world.refused(["remove-unit", "a/1", "--destroy-storage", "--force"])).toContain(
      mounted("data/1"),
    );
    expect((await stored(world, "data/0")).status.message).toContain(mounted("data/0"));
    expect((await world.try("wait")).stderr).toContain("WARNING the storage data/0 was not deleted");
    expect(await world.refused(["detach-storage", "data/0", "--destroy-storage"])).toContain(
      mounted("data/0"),
    );
    const destroy = ["destroy-model", "default", "--no-prompt", "--destroy-storage"];
    expect(await world.refused(destroy)).toContain("a file system is mounted on");

    await world.sh(`umount ${world.storagePath("data/0", "m")} ${world.storagePath("data/1", "m")}`);
    await world.ok(...destroy);
    expect([existsSync(world.storagePath("data/0")), world.read("hosts/file")]).toEqual([
      false,
      "the host's",
    ]);
  },
);

test("storage under a link to another disk is deleted there, and storage that is itself a link is refused", async () => {
  const world = new World();
  await world.ok("deploy", charmWithStorage(world), "-n", "2", "--wait");
  for (const [path, disk] of [
    [world.storagePath("data/1"), "third"],
    [join(world.home, "models/default/storage"), "second"],
  ]) {
    renameSync(path, world.path(disk));
    symlinkSync(world.path(disk), path);
  }
  const destroy = ["destroy-model", "default", "--no-prompt", "--destroy-storage"];
  expect(await world.refused(destroy)).toContain(`is a link to ${world.path("third")}`);
  rmSync(world.path("second/data-1"));
  await world.ok(...destroy);
  expect([readdirSync(world.path("second")), world.read("third/db")]).toEqual([[], "rows\n"]);
});

test("storage that a server remakes as its machine ends it is deleted again", async () => {
  const world = new World();
  const server = `trap 'mkdir -p "$0"; echo rows >"$0/dump"; exit' TERM; touch "$0/up"; while :; do sleep 0.02; done`;
  world.write({ server });
  const install = `setsid sh -c "$(cat "$TMPDIR/server")" ${LOCATION} &>/dev/null &
    until [ -e ${LOCATION}/up ]; do sleep 0.01; done`;
  await world.ok("deploy", charmWithStorage(world, install), "--wait");
  await world.ok("remove-unit", "a/0", "--destroy-storage", "--wait");
  expect(existsSync(world.storagePath("data/0"))).toBe(false);
});

withMounts("a model whose storage is a mount point says to unmount it, and keeps its data", async () => {
  const world = await mountingWorld();
  const storage = join(world.home, "models/default/storage");
  await world.ok("deploy", charmWithStorage(world), "--wait");
  await world.sh(
    `mv ${storage} ${world.path("disk")}; mkdir ${storage}; mount --bind ${world.path("disk")} ${storage}`,
  );
  const destroy = ["destroy-model", "default", "--no-prompt", "--release-storage"];
  expect(await world.refused(destroy)).toContain(`a file system is mounted on ${storage}; unmount it first`);
  await world.sh(`umount ${storage}`);
  await world.ok(...destroy);
  expect(world.read("disk/data-0/db")).toBe("rows\n");
});

test("storage is deleted however deep, closed and oddly named its contents are", async () => {
  const world = unprivilegedWorld();
  const mess = `cd ${LOCATION}; odd=$(printf 'caf\\351'); mkdir -p "$odd/in"; chmod 0 "$odd/in" "$odd"
    for i in $(seq 30); do mkdir ${"d".repeat(200)}; cd d*; done`;
  await world.ok("deploy", charmWithStorage(world, mess), "--wait");
  await world.ok("remove-application", "a", "--destroy-storage", "--wait");
  expect(existsSync(world.storagePath("data/0"))).toBe(false);
});

async function withRemoteStorage() {
  const controller = await startController();
  const host = await controller.addHost();
  await controller.ok("deploy", charmWithStorage(controller), "--to", "1", "--wait");
  return { controller, host };
}

test("a host is not removed from under its storage, and by force the storage says where its data stays", async () => {
  const { controller, host } = await withRemoteStorage();
  await controller.ok("remove-application", "a", "--wait");
  expect(await controller.refused(["remove-machine", "1"])).toContain("machine 1 has the storage data/0");
  const { code, stderr } = await controller.try("remove-machine", "1", "--force");
  expect([code, stderr]).toEqual([
    0,
    expect.stringContaining(`the data of data/0, in ${host.storagePath("data/0")}`),
  ]);
  expect(await stored(controller, "data/0")).toMatchObject({
    location: host.storagePath("data/0"),
    status: { message: "it is on the host of machine 1, which was removed" },
  });
  const destroy = ["detach-storage", "data/0", "--destroy-storage"];
  expect(await controller.refused(destroy)).toMatch(/which was removed.*--force/);
  expect((await controller.try(...destroy, "--force")).stderr).toContain("its data stays on its host");
  expect([await stored(controller, "data/0"), readdirSync(host.storagePath("data/0"))]).toEqual([
    undefined,
    ["db"],
  ]);
});

test("a model waits for the host that has its storage, and by force says that the data is left", async () => {
  for (const force of [false, true]) {
    const { controller, host } = await withRemoteStorage();
    await controller.ok("remove-application", "a", "--wait");
    await host.ok("shutdown");
    await expect.poll(() => controller.machineState("1")).toBe("lost");
    const destroy = ["destroy-model", "default", "--no-prompt", "--destroy-storage"];
    expect(await controller.refused(destroy)).toContain("machine 1 is out of reach");
    if (force)
      expect(await controller.refused([...destroy, "--force"])).toContain(
        "the data of data/0 was not deleted",
      );
    else await host.start("agent");
    await expect.poll(async () => (await controller.json("models")).models).toEqual([]);
    expect(existsSync(host.storagePath("data/0"))).toBe(force);
  }
});

test("after a restore of an older backup, new storage on another host does not get an earlier application's data", async () => {
  const controller = await startController();
  const host = await controller.addHost();
  await controller.ok("backup", "copy");
  await controller.ok("deploy", charmWithStorage(controller), "--to", "1", "--wait");
  await controller.ok("restore", "copy", "--force");
  await controller.ok("deploy", charmWithStorage(controller, ""), "b", "--to", "1", "--wait");
  const aside = readdirSync(host.storagePath("")).find((name) => name.startsWith("data-0.set-aside-"));
  expect([
    await controller.exec("b/0", `ls -A ${LOCATION}`),
    readFileSync(host.storagePath("", aside, "db"), "utf8"),
  ]).toEqual(["", "rows\n"]);
});
