import { once } from "node:events";
import { get } from "node:http";
import { afterAll, expect, onTestFinished, test } from "vitest";
import { WebSocket } from "ws";
import { launchChromium } from "../../support/chromium.js";
import { testNeeding } from "../../support/needs.ts";
import { pair, World } from "../world.ts";

const inBrowser = testNeeding("chromium", "command -v chromium || command -v chromium-browser");
const MARKUP = "<script>alert(1)</script><img src=x onerror=alert(2)>";

let browser = null;
afterAll(() => browser?.close());

async function dashboard(world, ...flags) {
  const command = world.try("dashboard", ...flags);
  await expect.poll(() => command.soFar.stdout).toContain("\n");
  return { command, url: new URL(command.soFar.stdout.trim()) };
}

/** Opens the page, which must raise no error or dialog and load nothing else. `frames` is all that it was sent. */
async function open(url, options) {
  browser ??= await launchChromium();
  const page = await browser.newPage(options);
  const [mishaps, frames] = [[], []];
  page.on("pageerror", (error) => mishaps.push(error.message));
  page.on("dialog", (dialog) => mishaps.push(dialog.message()) && dialog.dismiss());
  page.on("console", (message) => message.type() === "error" && mishaps.push(message.text()));
  page.on("websocket", (socket) => socket.on("framereceived", ({ payload }) => frames.push(payload)));
  await page.goto(url.href);
  page.on("request", (request) => mishaps.push(request.url()));
  onTestFinished(async () => {
    await page.close();
    expect(mishaps).toEqual([]);
  });
  return { page, frames, text: (selector) => expect.poll(() => page.locator(selector).innerText()) };
}

inBrowser("a failure appears without a reload, Retry mends it and Skip passes it", async () => {
  const world = new World();
  await pair(world, { app: { options: { n: { type: "int" } } } });
  const { page, text } = await open((await dashboard(world)).url);
  await text("#units").toContain("app/0");

  const mend = world.breakHook("app/0", "config-changed");
  await world.ok("config", "app", "n=1");
  await text(".failure").toMatch(/app\/0: hook failed: "config-changed"\s+told to fail\s+exit status 7/);
  mend();
  await page.getByRole("button", { name: "Retry" }).click();
  await text("#failures").toBe("");
  await world.ok("wait");
  expect(world.hooks("app/0")).toEqual(["config-changed", "config-changed"]);

  world.forget();
  world.breakHook("app/0", "db-relation-joined");
  await world.ok("relate", "app", "db");
  await page.locator(".edge.failed").waitFor({ state: "attached" });
  const answerToSkip = async (name) => {
    await page.getByRole("button", { name: "Skip", exact: true }).click();
    await page.getByRole("dialog").getByRole("button", { name }).click();
  };
  await answerToSkip("Cancel");
  await world.refused(["wait"]);
  await answerToSkip("Skip it");
  await text("#failures").toBe("");
  await world.ok("wait");
  expect(world.hooks("app/0").filter((hook) => hook.includes("joined"))).toHaveLength(1);
});

inBrowser("a unit shows its runs, both sides' data and its log, as text and without secrets", async () => {
  const world = new World();
  const joined = `relation-set banner='${MARKUP}' password=hunter22 dsn=sql://me:hunter33@db/x`;
  const start = `status-set active '${MARKUP}'; juju-log '${MARKUP}'; secret-add word=hunter44; echo hunter44`;
  await pair(world, {
    db: { hooks: { "server-relation-joined": joined } },
    app: { format: "modern", hooks: { start, "db-relation-joined": "relation-set wants=tables" } },
  });
  await world.ok("relate", "app", "db", "--wait");
  const { page, text, frames } = await open((await dashboard(world)).url);
  await text("#units").toContain(MARKUP);
  await page.getByRole("button", { name: "app/0" }).click();

  await text("#runs").toMatch(/db-relation-joined db\/0\s+\d.* m?s\s+\d.* m?s[\s\S]+install/);
  await text("#relations").toMatch(/app\/0[\s\S]+wants\s+tables[\s\S]+db\/0[\s\S]+password\s+hidden/);
  await text("#relations").toContain(MARKUP);
  await text("#logs").toContain(MARKUP);
  await world.exec("app/0", "echo hunter55; relation-set -r db:0 wants=views; juju-log finished");
  await text("#relations").toContain("views");
  await text("#logs").toContain("finished");
  expect(await page.locator("body script, img").count()).toBe(0);
  expect(frames.join()).not.toMatch(/hunter\d/);
});

inBrowser("a thousand units can be walked and filtered by keyboard, in light and dark", async () => {
  const world = new World();
  world.write({ "many/metadata.yaml": "{name: many, summary: s, description: d}" });
  await world.ok("deploy", "./many", "-n", "1000", "--to", "0", "--wait", "--timeout", "100s");
  const { page, text } = await open((await dashboard(world)).url);
  await expect.poll(() => page.locator("#units tr").count()).toBe(1000);

  for (const key of ["/", "Tab", "End", "ArrowUp"]) await page.keyboard.press(key);
  await text("#subject h2").toBe("many/998");
  await page.keyboard.press("Escape");
  await text("#subject h2").toBe("1 application, 1,000 units");
  await page.keyboard.type("/many/77");
  await expect.poll(() => page.locator("#units tr").count()).toBe(11);

  const red = () => page.$eval("body", (body) => Number(/\d+/.exec(getComputedStyle(body).backgroundColor)));
  expect(await red()).toBeGreaterThan(200);
  await page.emulateMedia({ colorScheme: "dark" });
  expect(await red()).toBeLessThan(50);
});

const CLOUD = {
  keystone: ["mysql-innodb-cluster"],
  glance: ["keystone", "mysql-innodb-cluster", "ceph-mon"],
  cinder: ["keystone", "rabbitmq-server", "ceph-mon"],
  "nova-cloud-controller": ["keystone", "glance", "rabbitmq-server", "mysql-innodb-cluster", "placement"],
  "nova-compute": ["nova-cloud-controller", "glance", "rabbitmq-server"],
  "neutron-api": ["keystone", "rabbitmq-server"],
  placement: ["keystone"],
  "openstack-dashboard": ["keystone"],
  "ceph-osd": ["ceph-mon"],
  "ceph-mon": [],
  "rabbitmq-server": [],
  "mysql-innodb-cluster": [],
};

/** Deploys 12 applications with 150 units. Three of them fail alike, and one in another way. */
async function largeModel() {
  const world = new World();
  const applications = {};
  for (const [name, needs] of Object.entries(CLOUD)) {
    const requires = Object.fromEntries(needs.map((each) => [each, each]));
    world.write({
      [`${name}/metadata.yaml`]: JSON.stringify({
        name,
        summary: "s",
        description: "d",
        provides: { api: name },
        requires,
      }),
    });
    world.write({
      [`${name}/hooks/start`]: "#!/bin/sh\nstatus-set active 'Unit is ready'; juju-log started",
    });
    applications[name] = { charm: `./${name}`, num_units: { "nova-compute": 70, "ceph-osd": 50 }[name] ?? 3 };
  }
  const raise = (line) =>
    `juju-log -l ERROR "$(echo Traceback:; seq -f '  File "src/charm.py", line %g' 30; echo "${line}")"; exit 1`;
  world.write({
    "cloud.yaml": JSON.stringify({
      applications,
      relations: Object.entries(CLOUD).flatMap(([name, needs]) => needs.map((each) => [name, each])),
    }),
    "nova-cloud-controller/hooks/start": `#!/bin/sh\n[ ! -e "$TMPDIR/mended" ] || exit 0\n${raise("KeyError: 'region'")}`,
    "mysql-innodb-cluster/hooks/start": `#!/bin/sh\nstatus-set active ready; [ $JUJU_UNIT_NAME = mysql-innodb-cluster/1 ] || exit 0\n${raise("TimeoutError: no quorum")}`,
  });
  await world.ok("deploy", "./cloud.yaml");
  await world.settle();
  return world;
}

/** Gives the texts of the elements that do not lie wholly within their container, and within the window's width. */
const outside = (page, selector, container) =>
  page.$$eval(
    selector,
    (elements, container) =>
      elements.flatMap((element) => {
        const [own, room] = [element, element.closest(container)].map((each) => each.getBoundingClientRect());
        const isWithin =
          own.left >= room.left - 1 &&
          own.right <= Math.min(room.right, innerWidth) + 1 &&
          own.top >= room.top - 1 &&
          own.bottom <= room.bottom + 1;
        return isWithin ? [] : element.textContent;
      }),
    container,
  );

inBrowser(
  "a model of 12 applications and 150 units fits at 1440, 1366 and 390 pixels, and can be worked in",
  async () => {
    const world = await largeModel();
    const { page, text } = await open((await dashboard(world)).url);
    const count = (selector) => expect.poll(() => page.locator(selector).count());
    await count("#units tr").toBe(150);
    for (const [width, height] of [
      [390, 844],
      [1366, 768],
      [1440, 900],
    ]) {
      await page.setViewportSize({ width, height });
      await expect.poll(() => outside(page, ".node", "#graph")).toEqual([]);
      expect([
        await outside(page, "#units button", "td"),
        await outside(page, ".failure samp, .failure button", "#failures"),
      ]).toEqual([[], []]);
      expect(await page.evaluate(() => document.documentElement.scrollWidth)).toBe(width);
      if (width > 900) expect(await outside(page, "#logs", "#side")).toEqual([]);
      if (process.env.SCREENSHOTS)
        await page.screenshot({ path: `${process.env.SCREENSHOTS}/${width}.png`, fullPage: true });
    }
    expect(await page.locator(".failure samp").allInnerTexts()).toEqual([
      "TimeoutError: no quorum",
      "KeyError: 'region'",
    ]);
    const click = (name) => page.getByRole("button", { name, exact: true }).click();

    await click("Zoom in");
    expect(await outside(page, ".node", "#graph")).not.toEqual([]);
    await click("Fit");
    expect(await outside(page, ".node", "#graph")).toEqual([]);

    await click("4 error");
    await count("#units tr").toBe(4);
    await click("Machines");
    await text("#machines").toMatch(/^(?:\d+\s+started\s+127\S+\s+local · \S+\s*){4}$/);
    await click("Units");
    await page.getByRole("searchbox").press("Escape");
    await count("#units tr").toBe(150);

    await page.getByRole("combobox").selectOption("ERROR");
    await count("#logs .line:not([data-level=ERROR])").toBe(0);
    await text("#logs").toContain("no quorum");

    world.write({ mended: "" });
    await click("Retry all 3");
    await text("#totals").toMatch(/^1 error/);
  },
);

inBrowser("it shows the model that -m names, and ends with the daemon", async () => {
  const world = new World();
  await world.ok("add-model", "other", "--no-switch");
  const { url, command } = await dashboard(world, "-m", "other");
  const { text } = await open(url);
  await text("#model").toBe("other");
  await text("#graph").toContain("The model is empty");
  await world.ok("shutdown");
  await text("#connection").toBe("disconnected");
  expect(await command).toMatchObject({ code: 0, stderr: expect.stringContaining("the daemon has stopped") });
});

test("the page and its socket need the token, their own Host and their own Origin", async () => {
  const world = new World();
  const { url } = await dashboard(world);
  expect(url.hostname).toBe("127.0.0.1");
  const page = async (address, headers) =>
    (await once(get(address, { headers, agent: false }), "response"))[0].resume().statusCode;
  const socket = (address, headers) => once(new WebSocket(address, { headers }), "open").catch(String);
  const { origin } = url;

  expect(await page(url)).toBe(200);
  for (const [address, headers] of [
    [origin, { origin }],
    [`${url}x`, { origin }],
    [url, { origin: "http://example.invalid" }],
    [url, { host: "example.invalid", origin: "http://example.invalid" }],
  ]) {
    expect(await page(address, headers)).toBe(403);
    expect(await socket(address, headers)).toContain("403");
  }
  expect(await socket(url, {})).toContain("403");
  expect(await world.refused(["dashboard", "--port", url.port])).toContain("address already in use");
  expect(await world.refused(["dashboard", "-m", "absent"])).toContain('"absent" not found');
});

test("the socket takes the page's requests and none of the daemon's", async () => {
  const { url } = await dashboard(new World());
  const socket = new WebSocket(url, { origin: url.origin });
  onTestFinished(() => socket.terminate());
  const problems = [];
  socket.on("message", (data) => problems.push(...[JSON.parse(data).message ?? []].flat()));
  await once(socket, "open");
  socket.send(JSON.stringify({ id: 1, method: "secrets", params: {} }));
  socket.send(JSON.stringify({ kind: "retry", unit: "gone/0" }));
  await expect
    .poll(() => problems)
    .toEqual(["the dashboard takes no such request", expect.stringContaining('"gone/0" not found')]);
});
