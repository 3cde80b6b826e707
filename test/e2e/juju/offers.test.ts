import { expect, test } from "vitest";
import { World } from "../world.ts";

const BACK = ["-m", "back"];

/** The model `back` offers its `db` as `store`, and the default model has an `app`. */
async function twoModels({ db = {}, app = {} } = {}) {
  const world = new World();
  await world.ok("add-model", "back", "--no-switch");
  const hooks = {
    start: "status-set active ready",
    "server-relation-joined": "relation-set port=5432",
    ...db.hooks,
  };
  await world.ok(
    "deploy",
    ...BACK,
    world.charm("db", {
      format: "modern",
      provides: { server: "sql" },
      peers: { ring: "ring" },
      ...db,
      hooks,
    }),
    "--wait",
  );
  await world.ok(
    "deploy",
    world.charm("app", { format: "modern", requires: { db: "sql" }, ...app }),
    "--wait",
  );
  await world.ok("offer", "back.db:server", "store");
  world.forget();
  return world;
}

const relationHooks = (world, unit) =>
  world
    .hooks(unit)
    .filter((hook) => hook.includes("-relation-"))
    .map((hook) => hook.replace(/.*relation-/, "").replace(/[\da-f]{32}/, "X"));

test("an offer is related to by its URL, and both sides run their hooks as in one model", async () => {
  const world = await twoModels();
  await world.ok("integrate", "app", "charmer:admin/back.store:server", "--wait");
  expect(relationHooks(world, "db/0")).toEqual(["created", "joined remote-X/0", "changed remote-X/0"]);
  expect(relationHooks(world, "app/0").slice(0, 3)).toEqual(["created", "joined store/0", "changed store/0"]);
  const uuid = (await world.json("show-model", "back")).back["model-uuid"];
  expect(
    await world.exec("app/0", "relation-get port; relation-list --app; relation-model-get", "-r", "db"),
  ).toBe(`5432\nstore\nuuid: ${uuid}\n`);
  expect(JSON.parse(await world.exec("app/0", "goal-state --format json")).relations.db).toHaveProperty(
    "store",
  );
  await world.exec("app/0", "relation-set --app wants=tables", "-r", "db");
  await world.ok("wait");
  expect(await world.exec("db/0", "relation-get --app wants", "-r", "server", ...BACK)).toBe("tables\n");

  const endpoints = { server: { interface: "sql", role: "provider" } };
  expect(await world.json("status")).toMatchObject({
    applications: { app: { relations: { db: [{ "related-application": "store" }] } } },
    "application-endpoints": {
      store: {
        url: "admin/back.store",
        endpoints,
        "application-status": { current: "active" },
        relations: { server: ["app"] },
      },
    },
  });
  expect((await world.json("status", ...BACK)).offers).toMatchObject({
    store: { application: "db", "total-connected-count": 1, endpoints },
  });
  expect(await world.ok("status")).toMatch(/^store +active +charmer +admin\/back.store$/m);
  expect(await world.json("find-offers", "--interface", "sql")).toMatchObject({
    "charmer:admin/back.store": { endpoints },
  });
  expect((await world.json("offers", ...BACK)).store.connections).toMatchObject([
    { endpoint: "server", status: { current: "joined" } },
  ]);
  expect(
    (await world.json("show-unit", "app/0"))["app/0"]["relation-info"][0]["related-units"],
  ).toHaveProperty("store/0");

  world.forget();
  await world.ok("add-unit", "db", ...BACK, "--wait");
  await world.ok("remove-unit", "db/0", ...BACK, "--wait");
  await world.ok("remove-saas", "store", "--wait");
  expect(relationHooks(world, "app/0").filter((hook) => !hook.startsWith("changed"))).toEqual([
    "joined store/1",
    "departed store/0",
    "departed store/1",
    "broken",
  ]);
  expect(relationHooks(world, "db/1").slice(-2)).toEqual(["departed remote-X/0", "broken"]);
  await world.ok("remove-offer", "back.store", "-y");
  expect([(await world.json("status"))["application-endpoints"], await world.json("find-offers")]).toEqual([
    undefined,
    {},
  ]);
});

test("a secret crosses with its relation, and its owner hears when nobody tracks a revision", async () => {
  const hooks = { "secret-changed": "", "secret-remove": "" };
  const share = "id=$(secret-add --label own password=first); secret-grant $id; relation-set login=$id";
  const read = 'id=$(relation-get login); [ -z "$id" ] || secret-get $id --label theirs';
  const world = await twoModels({
    db: { hooks: { ...hooks, "server-relation-joined": share } },
    app: { hooks: { ...hooks, "db-relation-changed": read } },
  });
  await world.ok("integrate", "app", "back.store", "--wait");
  const inDb = async (script) =>
    (await world.exec("db/0", script, "-r", "server", ...BACK)) + (await world.ok("wait"));
  world.forget();
  await inDb("secret-set $(secret-ids) password=second");
  expect([world.hooks("app/0"), world.hooks("db/0")]).toEqual([["secret-changed"], []]);
  expect(await world.exec("app/0", "secret-get --label theirs; secret-get --label theirs --refresh")).toBe(
    "password: first\npassword: second\n",
  );
  await world.ok("wait");
  expect([world.hooks("db/0"), await world.json("secrets")]).toEqual([["secret-remove"], {}]);
  expect(
    (await world.try("exec", "-u", "app/0", "-r", "db", "secret-set $(relation-get login) password=mine"))
      .stderr,
  ).toContain("not found");

  await inDb("secret-revoke $(secret-ids)");
  expect(
    (await world.try("exec", "-u", "app/0", "-r", "db", "secret-get $(relation-get login)")).stderr,
  ).toContain("not found");
});

test("what cannot be offered, consumed, related or removed is refused with its cause", async () => {
  const world = await twoModels({ db: { provides: { server: { interface: "sql", limit: 1 } } } });
  await world.ok("deploy", world.path("charms/app"), "second");
  await world.ok("consume", "back.store", "far");
  await world.ok("integrate", "app", "back.store", "--wait");
  for (const [words, message, code] of [
    ["offer back.db:ring", "is a peer endpoint"],
    ["offer back.db:nosuch", 'no endpoint "db:nosuch"'],
    ["offer app", "say which endpoints", 2],
    ["consume back.nosuch", 'offer "nosuch" not found'],
    ["consume nosuch.store", 'model "nosuch" not found'],
    ["consume store", "write it like MODEL.OFFER", 2],
    ["consume back.store app", 'the name "app" is taken'],
    ["consume -m back back.store", "relate to db itself"],
    [`deploy ${world.path("charms/app")} far`, "an application of another model"],
    ["integrate second far", "admin/back.store: db:server has reached its limit of 1"],
    ["remove-application far", "charmer remove-saas far"],
    ["remove-offer back.store", "another model has a relation"],
    ["remove-application -m back db", "another model has a relation"],
  ])
    expect(await world.refused(words.split(" "), code), words).toContain(message);
  expect(Object.keys((await world.json("status"))["application-endpoints"])).toEqual(["far"]);
});

test.each([["remove-offer back.store --force"], ["destroy-model back --no-prompt"]])(
  "%s breaks the consumer's relation",
  async (words) => {
    const world = await twoModels();
    await world.ok("integrate", "app", "back.store", "--wait");
    await world.killDaemon();
    await world.ok(...words.split(" "));
    await world.ok("wait");
    expect(relationHooks(world, "app/0").slice(-2)).toEqual(["departed store/0", "broken"]);
    expect((await world.json("status"))["application-endpoints"].store["application-status"].current).toBe(
      "terminated",
    );
    expect(await world.refused(["integrate", "app", "store"])).toMatch(/has been destroyed|not found/);
  },
);

test("bundles make offers and consume them, and are exported with both", async () => {
  const world = new World();
  world.charm("db", { provides: { server: "sql" } });
  world.charm("app", { requires: { db: "sql" } });
  world.write({
    "back.yaml":
      "applications: {db: {charm: ./charms/db, num_units: 1}}\n---\napplications: {db: {offers: {store: {endpoints: [server]}}}}",
    "front.yaml":
      "saas: {far: {url: admin/back.store}}\napplications: {app: {charm: ./charms/app, num_units: 1}}\nrelations: [[app, far]]",
  });
  await world.ok("add-model", "back", "--no-switch");
  expect(await world.refused(["deploy", "./front.yaml"])).toContain('offer "store" not found');
  await world.ok("deploy", ...BACK, "./back.yaml");
  await world.ok("deploy", "./front.yaml", "--wait");
  expect(relationHooks(world, "app/0")).toContain("joined far/0");
  for (const [model, part] of [
    ["back", "offers:"],
    ["default", "url: admin/back.store"],
  ]) {
    await world.ok("export-bundle", "-m", model, "--filename", "out.yaml");
    expect(world.read("out.yaml")).toContain(part);
    expect((await world.try("deploy", "-m", model, "./out.yaml")).stderr).toBe("No changes to apply.\n");
  }
});
