/** Charms by name. The server is the tests' own, on loopback. */

import { existsSync, readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { startProxy, TestCharmhub } from "../../support/charmhub.ts";
import { World } from "../world.ts";

const FORCE = ["--force", "--wait"];

async function withHub(env = {}) {
  const hub = await TestCharmhub.start();
  hub.release("web", 3, { bases: ["ubuntu@22.04"] });
  hub.release("web", 4);
  hub.release("web", 7, { channel: "latest/edge" });
  hub.release("web", 9, { channel: "2/stable" });
  return { hub, world: new World({ env: { CHARMHUB_URL: hub.url, ...env } }) };
}

const says = async (world, unit) => (await world.unit(unit))["workload-status"].message;
const downloadsOf = (world) =>
  existsSync(join(world.home, "downloads")) ? readdirSync(join(world.home, "downloads")) : [];

test("a name is deployed by channel, revision and base, and status shows its origin", async () => {
  const { world } = await withHub();
  const cases = {
    plain: [["web"], 4, "latest/stable"],
    edge: [["ch:web", "--channel", "edge"], 7, "latest/edge"],
    track: [["web", "--channel", "2"], 9, "2/stable"],
    pinned: [["web", "--revision", "3", "--channel", "edge"], 3, "latest/edge"],
    older: [["web", "--base", "ubuntu@22.04"], 3, "latest/stable"],
  };
  for (const [name, [[charm, ...flags]]] of Object.entries(cases))
    await world.ok("deploy", charm, name, ...flags, ...FORCE);
  const { applications } = await world.json("status");
  for (const [name, [, revision, channel]] of Object.entries(cases))
    expect(applications[name], name).toMatchObject({
      "charm-name": "web",
      "charm-origin": "charmhub",
      "charm-rev": revision,
      "charm-channel": channel,
      units: { [`${name}/0`]: { "workload-status": { message: `web ${revision}` } } },
    });
  expect(await world.ok("status")).toMatch(/^edge .* web +latest\/edge +7/m);
});

test("a downloaded charm needs --force on a local machine, also in a bundle and in a refresh", async () => {
  const { world } = await withHub();
  world.write({ "bundle.yaml": "applications: {web: {charm: web, num_units: 1}}" });
  await world.ok("deploy", world.charm("own"));
  for (const words of [
    ["deploy", "web"],
    ["deploy", "./bundle.yaml"],
    ["refresh", "own", "--switch", "web"],
    ["refresh", "own", "--switch", "web", "--force-base"],
  ])
    expect(await world.refused(words)).toMatch(/machine-kind=podman.*--force/);
  expect((await world.json("status")).applications).toEqual({
    own: expect.objectContaining({ "charm-origin": "local" }),
  });
});

test("refresh follows the channel, and takes another channel, a revision or another charm", async () => {
  const { hub, world } = await withHub();
  hub.release("other", 1);
  await world.ok("deploy", "web", ...FORCE);
  expect((await world.try("refresh", "web")).stderr).toContain("already up-to-date");
  hub.release("web", 5);
  const after = async (...flags) => {
    await world.ok("refresh", "web", ...flags, "--wait");
    return [await says(world, "web/0"), (await world.json("status")).applications.web["charm-channel"]];
  };
  expect(await after()).toEqual(["web 5", "latest/stable"]);
  expect(await after("--channel", "edge")).toEqual(["web 7", "latest/edge"]);
  expect(await after("--revision", "4")).toEqual(["web 4", "latest/edge"]);
  expect(await after()).toEqual(["web 7", "latest/edge"]);
  expect(await after("--switch", "other", "--force")).toEqual(["other 1", "latest/stable"]);
  await world.ok("refresh", "web", "--switch", world.charm("mine"), "--wait");
  expect((await world.json("status")).applications.web["charm-origin"]).toBe("local");
  expect(await world.refused(["refresh", "web"], 2)).toContain("--path");
});

test("a release brings its resources, and a refresh replaces all but the user's own", async () => {
  const { hub, world } = await withHub();
  hub.release("app", 1, { resources: { first: ["a1", "a2"], second: ["b1", "b2"], third: ["c1"] } });
  world.write({ mine: "mine" });
  await world.ok("deploy", "app", "--resource", "second=1", "--resource", "third=./mine", ...FORCE);
  const contents = () =>
    world.exec("app/0", 'for each in first second third; do cat "$(resource-get $each)"; done');
  expect(await contents()).toBe("a2b1mine");
  hub.release("app", 2, { resources: { first: ["a3"], second: ["b3"], third: ["c3"] } });
  await world.ok("refresh", "app", "--wait");
  expect(await contents()).toBe("a3b1mine");
  expect(await world.refused(["deploy", "app", "two", "--resource", "first=9"])).toContain(
    'no revision 9 of a resource "first"',
  );
});

test("a bundle is deployed by name, with the names in it, and may name no local file", async () => {
  const { hub, world } = await withHub();
  const bundle = (applications) => ({ files: { "bundle.yaml": JSON.stringify({ applications }) } });
  hub.release(
    "stack",
    1,
    bundle({
      a: { charm: "web", channel: "edge", num_units: 1 },
      b: { charm: "ch:web", revision: 3, num_units: 1 },
    }),
  );
  hub.release("thief", 1, bundle({ a: { charm: "web", options: { key: "include-file:///etc/hostname" } } }));
  await world.ok("deploy", "stack", ...FORCE);
  expect([await says(world, "a/0"), await says(world, "b/0")]).toEqual(["web 7", "web 3"]);
  expect((await world.try("deploy", "stack", "--force")).stderr).toContain("No changes");
  expect(await world.refused(["deploy", "thief", "--force"])).toContain("names the local file /etc/hostname");
});

test("a second deploy works offline", async () => {
  const { hub, world } = await withHub();
  hub.release("app", 1, { resources: { data: ["kept"] } });
  await world.ok("deploy", "app", "one", "--force");
  await world.ok("deploy", "app", "two", "--force");
  expect(hub.requests.filter((path) => path.startsWith("/files/"))).toHaveLength(2);
  hub.stop();
  expect(await world.try("deploy", "app", "three", ...FORCE)).toMatchObject({
    code: 0,
    stderr: expect.stringContaining("using what it said last time"),
  });
  expect(await world.exec("three/0", 'cat "$(resource-get data)"')).toBe("kept");
  expect(await world.refused(["deploy", "web"])).toContain("cannot reach Charmhub at 127.0.0.1");
});

const onFiles = (answer) => (hub) => (path, response) =>
  path.startsWith("/files/") && answer(response, hub.files.get(path));
const cut = onFiles(
  (response, bytes) =>
    response
      .writeHead(200, { "content-length": bytes.length })
      .write(bytes.subarray(0, 100), () => response.destroy()) || true,
);

test.each([
  [
    "a wrong digest",
    [],
    onFiles((response, bytes) => response.end(bytes.toReversed())),
    "does not have the digest that Charmhub named",
  ],
  ["a cut download", [], cut, /cannot download web: it was cut off after \d+ of \d+ bytes/],
  [
    "a download that ends early and cleanly",
    [],
    onFiles((response, bytes) => response.end(bytes.subarray(0, 9))),
    "cut off after 9 of",
  ],
  ["a download without end", [], onFiles((response) => response.end(Buffer.alloc(1e6))), "is longer than"],
  ["a missing file", [], onFiles((response) => response.writeHead(404).end()), "the status 404"],
  [
    "an unknown channel",
    ["--channel", "3/beta"],
    undefined,
    /no release in the channel "3\/beta".*latest\/edge for ubuntu@24.04/,
  ],
  [
    "an unknown base",
    ["--base", "ubuntu@18.04"],
    undefined,
    /for ubuntu@18.04; it has latest\/stable for ubuntu@22.04/,
  ],
  ["an unknown revision", ["--revision", "99"], undefined, "web has no revision 99"],
  ["an empty reply", [], () => (_, response) => response.end(), "has sent an empty reply"],
  [
    "a reply with no results",
    [],
    () => (_, response) => response.end('{"results": []}'),
    "its results is missing or wrong",
  ],
  [
    "a portal's page",
    [],
    () => (_, response) => response.end("<html>Log in"),
    "has not answered as Charmhub does",
  ],
  [
    "a rate limit",
    [],
    () => (_, response) => response.writeHead(429, { "retry-after": 60 }).end(),
    "limiting the rate of requests; try again in 60 seconds",
  ],
  ["a server in trouble", [], () => (_, response) => response.writeHead(503).end(), "the status 503"],
])("%s gets a clear error and leaves nothing behind", async (_, flags, misbehave, message) => {
  const { hub, world } = await withHub();
  if (misbehave) hub.intercept = misbehave(hub);
  expect(await world.refused(["deploy", "web", "--force", ...flags])).toMatch(message);
  expect([(await world.json("status")).applications, downloadsOf(world)]).toEqual([{}, []]);
  expect(readdirSync(world.directory).sort()).toEqual(["home", "trace"]);
});

test("a name that is unknown, or that is also a directory here, is refused", async () => {
  const { world } = await withHub();
  world.write({ "web/metadata.yaml": "" });
  expect(await world.refused(["deploy", "nosuch"])).toContain('no charm or bundle "nosuch"');
  expect(await world.refused(["deploy", "web"])).toContain("./web, or for Charmhub's: ch:web");
  expect(await world.refused(["deploy", "cs:~someone/trusty/web-3"])).toContain("write: web");
});

test("a fault that passes is outlasted", async () => {
  const { hub, world } = await withHub();
  const faults = [(_, response) => response.writeHead(429, { "retry-after": 1 }).end(), cut(hub)];
  hub.intercept = (path, response) => faults[0]?.(path, response) && faults.shift();
  await world.ok("deploy", "web", ...FORCE);
  expect([faults, await says(world, "web/0")]).toEqual([[], "web 4"]);
});

test("charmhub-url sets the server, which is reached through the user's proxy or the model's", async () => {
  const { hub, world } = await withHub();
  const proxy = await startProxy(hub.url);
  await world.ok(
    "model-config",
    "charmhub-url=http://127.0.0.2:9",
    `juju-http-proxy=${proxy.url}`,
    "juju-no-proxy=",
  );
  await world.ok("info", "web");
  expect(proxy.hosts.splice(0)).toEqual(["127.0.0.2:9"]);
  await world.ok("model-config", "--reset", "juju-http-proxy");
  world.env.http_proxy = proxy.url;
  await world.ok("deploy", "web", "--force");
  expect(new Set(proxy.hosts)).toEqual(new Set(["127.0.0.2:9", new URL(hub.url).host]));
  world.env.no_proxy = "127.0.0.2";
  expect(await world.refused(["info", "web"])).toContain("cannot reach Charmhub at 127.0.0.2:9");
});

test("info, find and download change no model", async () => {
  const { hub, world } = await withHub();
  expect(await world.json("info", "web", "--channel", "edge")).toMatchObject({
    name: "web",
    publisher: "Tests",
    channels: { latest: { edge: [{ revision: 7, bases: [{ name: "ubuntu", channel: "24.04" }] }] } },
  });
  const text = await world.ok("info", "web");
  expect([text, text.includes("\x1b")]).toEqual([expect.stringMatching(/^2\/stable +9 +2024-02-01/m), false]);
  expect(await world.json("find", "we")).toMatchObject([{ name: "web", summary: "about web" }]);
  expect((await world.try("find", "nothing")).stderr).toContain("No matching charms");
  expect(await world.refused(["info", "nosuch"])).toContain('no charm or bundle "nosuch"');
  expect(await world.ok("download", "web", "-")).toBe(hub.files.get("/files/web_4").toString());
  await world.ok("download", "web", "--channel", "edge");
  expect(readFileSync(world.path("web_r7.charm"))).toEqual(hub.files.get("/files/web_7"));
  expect((await world.json("status")).applications).toEqual({});
});

test("the libraries that charm-libs names and the tree lacks are fetched, and the tree is left as it is", async () => {
  const { hub, world } = await withHub();
  for (const [api, patch] of [
    [0, 1],
    [0, 2],
    [1, 5],
    [1, 6],
  ])
    hub.libraries.push({ "library-id": "some-db.client", api, patch, content: `${api}.${patch}\n` });
  const charm = (...libs) =>
    world.charm("app", {
      files: {
        "charmcraft.yaml": JSON.stringify({
          type: "charm",
          "charm-libs": libs.map(([lib, version]) => ({ lib, version })),
        }),
        "lib/charms/own/v0/kept.py": "kept\n",
      },
    });
  await world.ok(
    "deploy",
    charm(["some-db.client", "0"], ["some_db.client", "1.5"], ["own.kept", "0"]),
    "--wait",
  );
  expect(await world.exec("app/0", "cat lib/charms/*/v*/*.py")).toBe("kept\n0.2\n1.5\n");
  expect(readdirSync(world.path("charms/app/lib/charms"))).toEqual(["own"]);
  expect(await world.refused(["deploy", charm(["some-db.client", "2"]), "two"])).toContain(
    "lacks lib/charms/some_db/v2/client.py: Charmhub has no library some-db.client of version 2",
  );
});
