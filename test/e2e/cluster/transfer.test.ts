import { execFileSync } from "node:child_process";
import { copyFileSync, mkdirSync, readdirSync, readFileSync, renameSync, rmSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import { expect, test } from "vitest";
import { addAwkwardFiles, treeOf } from "../../charm/awkward-files.ts";
import { startEtcd, testWithEtcd } from "../../support/etcd.ts";
import { Host, startController } from "../hosts.ts";

const STARTED = ["install", "config-changed", "start"];

/** Its `start` is a link to `install`, which is a link to `hooks.sh`. */
function awkwardCharm(world, metadata = {}) {
  const charm = addAwkwardFiles(world.charm("a", { metadata }));
  const hook = (name) => join(charm, "hooks", name);
  renameSync(hook("install"), hook("hooks.sh"));
  rmSync(hook("start"));
  symlinkSync("hooks.sh", hook("install"));
  symlinkSync("install", hook("start"));
  return charm;
}

const deployed = (charm) => ({ ...treeOf(charm), revision: expect.any(String) });

test("a charm with chains of links and odd names deploys here and to a host with a strict umask", async () => {
  const controller = await startController();
  const host = new Host();
  host.enter = ["sh", "-c", 'umask 077 && exec "$@"', "sh"];
  await host.start("agent", "--join", await controller.ticket("add-machine", "--remote"));
  const charm = awkwardCharm(controller);
  await controller.ok("deploy", charm, "-n", "2", "--to", "0,1", "--timeout", "30s");
  expect([controller.hooks("a/0"), host.hooks("a/1")]).toEqual([STARTED, STARTED]);
  expect(treeOf(host.charmFile("a/1"))).toEqual(deployed(charm));
});

test("such a charm deploys from an operator's home, with resources that are archives or behind its links", async () => {
  const controller = await startController();
  const host = await controller.addHost();
  const laptop = new Host();
  await laptop.ok("login", await controller.ticket("add-operator", "laptop"));
  const paths = {
    gzip: "@zeros.gz",
    tar: "files.tar",
    through: "charms/a/lib/a/run",
    link: "charms/a/lib/c",
  };
  const resources = Object.fromEntries(
    Object.keys(paths).map((name) => [name, { type: "file", filename: name }]),
  );
  const charm = awkwardCharm(laptop, { resources });
  laptop.write({
    "@zeros.gz": gzipSync(Buffer.alloc(2 ** 25)),
    "files.tar": execFileSync("tar", ["-cf", "-", "-C", charm, "hooks"]),
  });
  const flags = Object.entries(paths).flatMap(([name, path]) => ["--resource", `${name}=${path}`]);
  await laptop.ok("deploy", charm, "--to", "1", ...flags, "--timeout", "30s");
  expect(treeOf(host.charmFile("a/0"))).toEqual(deployed(charm));
  for (const [name, path] of Object.entries(paths)) {
    const copy = (await laptop.exec("a/0", `resource-get ${name}`)).trim();
    expect(readFileSync(copy).equals(readFileSync(laptop.path(path))), name).toBe(true);
  }
});

testWithEtcd("such a charm is copied between controllers", async () => {
  const etcd = await startEtcd();
  const first = await startController(undefined, "--store", etcd.url);
  await first.logged(/this is now the active controller/);
  const second = new Host();
  mkdirSync(second.home, { mode: 0o700 });
  copyFileSync(join(first.home, "secret.key"), join(second.home, "secret.key"));
  await second.start("daemon", "--listen", "127.0.0.1:0", "--store", etcd.url);
  const charm = awkwardCharm(first);
  await first.ok("deploy", charm, "--timeout", "30s");
  const library = join(second.home, "library");
  const [digest] = readdirSync(library).filter((name) => /^[\da-f]{64}$/.test(name));
  expect(treeOf(join(library, digest))).toEqual(treeOf(charm));
});
