import { renameSync, symlinkSync } from "node:fs";
import { pathToFileURL } from "node:url";
import { afterAll, beforeEach, describe, expect, onTestFinished, test } from "vitest";
import { record, stream } from "../../charm-tests/samples.ts";
import { CHROMIUM, launchChromium, NO_CHROMIUM } from "../../support/chromium.js";
import { writeFiles } from "../../support/scratch.ts";
import { CHARMER, run, World } from "../world.ts";

const MARKUP = `<img src=x onerror="alert(1)"> & {{style}} #50%?`;

let browser = null;
beforeEach(async ({ skip }) => {
  skip(!CHROMIUM && process.env.CHARMER_TEST_ALL !== "1", NO_CHROMIUM);
  browser ??= await launchChromium();
});
afterAll(() => browser?.close());

/** Opens a page, which must raise no error or dialog and load nothing else. */
async function open(file, options) {
  const page = await browser.newPage(options);
  const mishaps = [];
  page.on("pageerror", (error) => mishaps.push(error.message));
  page.on("dialog", (dialog) => mishaps.push(dialog.message()) && dialog.dismiss());
  page.on("request", (request) => request.isNavigationRequest() || mishaps.push(request.url()));
  onTestFinished(async () => {
    await page.close();
    expect(mishaps).toEqual([]);
  });
  await page.goto(pathToFileURL(file).href);
  return page;
}

async function waterfall(files, options) {
  const world = new World();
  writeFiles(world.path("site/runs"), files);
  symlinkSync("100", world.path("site/runs/latest"));
  await run("sh", ["-c", '"$0" waterfall runs >waterfall.html', CHARMER], {
    cwd: world.path("site"),
    env: world.env,
  });
  renameSync(world.path("site"), world.path("moved"));
  return open(world.path("moved/waterfall.html"), options);
}

async function matrix(records, { config = "", ...options } = {}) {
  const world = new World();
  world.write({ "r.yaml": records, "config.yaml": config });
  await world.ok("matrix", "r.yaml", "--config", "config.yaml", "-o", "report.html");
  return open(world.path("report.html"), options);
}

/** Gives the text that can be seen in each cell of each row. */
const grid = (page, cells = "th, td") =>
  page.$$eval(
    "tr:visible",
    (rows, cells) =>
      rows.map((row) =>
        Array.from(row.querySelectorAll(cells), (cell) =>
          getComputedStyle(cell).fontSize === "0px" ? "" : cell.textContent,
        ),
      ),
    cells,
  );
const names = (page) => page.locator("tbody:visible b").allTextContents();

/** Gives an element's weight, the lightness behind it, and the contrast of its text as WCAG defines it. */
const look = (page, selector) =>
  page.$eval(selector, (element) => {
    const canvas = new OffscreenCanvas(1, 1).getContext("2d");
    const paint = (colour) => {
      canvas.fillStyle = colour;
      canvas.fillRect(0, 0, 1, 1);
      const [red, green, blue] = Array.from(canvas.getImageData(0, 0, 1, 1).data, (level) =>
        level <= 10 ? level / 255 / 12.92 : ((level / 255 + 0.055) / 1.055) ** 2.4,
      );
      return 0.2126 * red + 0.7152 * green + 0.0722 * blue;
    };
    const behind = (each) =>
      each ? [...behind(each.parentElement), getComputedStyle(each).backgroundColor] : [];
    const { color, fontWeight } = getComputedStyle(element);
    const [paper, ink] = [behind(element).map(paint).at(-1), paint(color)];
    const contrast = (Math.max(paper, ink) + 0.05) / (Math.min(paper, ink) + 0.05);
    return { bold: fontWeight >= 700, light: paper > 0.5, legible: contrast >= 4.5 };
  });

describe("the waterfall", () => {
  test("has runs in natural order against tests, and passes over stray files", async () => {
    const page = await waterfall({
      "100/a.out.FAILED": "",
      "100/b.out": "",
      "99/a.out": "",
      "99/notes.txt": "",
      "99/folder.out/x": "",
      "101/revision.json": "not JSON",
      "css/site.css": "",
      ".git/x.out": "",
      README: "",
    });
    expect(await grid(page)).toEqual([
      ["Run", "a", "b"],
      ["99", "ok", ""],
      ["100", "FAILED", "ok"],
      ["101", "", ""],
    ]);
  });

  test("shows names as text, and its links work after the folder has moved", async () => {
    const page = await waterfall({
      [`100/${MARKUP}.out.FAILED`]: "the reason",
      "100/revision.json": JSON.stringify({ commit: "0123456789", subject: MARKUP }),
      "99/a.out": "all well",
    });
    expect((await grid(page, "th")).flat()).toEqual(["Run", MARKUP, "a", "99", `100 0123456 ${MARKUP}`]);
    for (const [name, output] of [
      ["FAILED", "the reason"],
      ["ok", "all well"],
    ]) {
      await page.getByRole("link", { name, exact: true }).click();
      await expect.poll(() => page.locator("body").textContent()).toBe(output);
      await page.goBack();
    }
  });
});

describe("the matrix", () => {
  const RESULTS =
    stream({ "b local": { x: "PF.", y: "PPP" }, "c broken": { x: "FKF" }, "a steady": { y: "PSP" } }) +
    record(3, "x", "b local", "P", { seconds: 90 });

  test("draws tests against builds for each platform, with each result's details", async () => {
    const page = await matrix(RESULTS);
    expect((await grid(page)).map((row) => row.join("|"))).toEqual([
      "Test|Platform|1|2|3",
      "c broken 3 of 3 failed: always failing|x|F|K|F",
      "b local 1 of 6 failed: intermittent, only on x|x|P|F|P",
      "y|P|P|P",
      "a steady never failing|y|P|S|P",
    ]);
    expect(await page.locator("td", { hasText: "K" }).getAttribute("title")).toBe(
      "killed in build 2 on x\nbegan 2008-11-01 16:00:00 UTC\ntook 1.5 s",
    );
  });

  test("shows only the chosen states, and only the tests that are searched for", async () => {
    const page = await matrix(RESULTS);
    for (const state of ["passed", "skipped", "killed"]) await page.getByLabel(state).uncheck();
    expect(await names(page)).toEqual(["c broken", "b local"]);
    expect((await grid(page, "td")).slice(1)).toEqual([
      ["F", "", "F"],
      ["", "F", ""],
      ["", "", ""],
    ]);

    await page.getByLabel("Search tests").fill("LOC");
    await page.keyboard.press("Enter");
    expect(await names(page)).toEqual(["b local"]);
    expect(await page.locator("output").textContent()).toBe("1 of 3 shown");
  });

  test("sorts by name, class, duration and failures", async () => {
    const page = await matrix(`${RESULTS}${stream({ "d flaky": { x: "FPF" } })}`);
    for (const [order, initials] of Object.entries({
      name: "abcd",
      class: "cbda",
      duration: "bcda",
      failures: "cdba",
    })) {
      await page.getByLabel("Sort by").selectOption(order);
      expect((await names(page)).map((name) => name[0]).join(""), order).toBe(initials);
    }
  });

  test("shows every name as text, and states in their own colours", async () => {
    const text = `</script></style>${MARKUP}`;
    const quoted = JSON.stringify(text);
    const config = `states: [{code: ${quoted}, name: ${quoted}, colour: navy, outcome: fail}]`;
    const page = await matrix(record(quoted, quoted, text, quoted), { config });
    expect(await grid(page, "b, .platform, .build, td")).toEqual([
      ["Platform", text],
      [text, text, text],
    ]);
    expect(await page.$eval("td", (cell) => getComputedStyle(cell).backgroundColor)).toBe("rgb(0, 0, 128)");
  });

  test("has legible headings in the config's colour, and says that a skipped test never ran", async () => {
    const page = await matrix(stream({ t: { m: "S" } }), { config: "header-colour: navy" });
    expect(await page.$eval(".build", (cell) => getComputedStyle(cell).backgroundColor)).toBe(
      "rgb(0, 0, 128)",
    );
    expect(await look(page, ".build")).toMatchObject({ legible: true });
    expect(await page.locator("small").textContent()).toBe("never run");
  });

  test("when it is large, has cells only for the tests in sight", async () => {
    const tests = Array.from({ length: 150 }, (_, index) => [`t${index}`, { m: `${"P".repeat(99)}S` }]);
    const page = await matrix(stream(Object.fromEntries(tests)));
    const [first, last] = [page.locator("tbody").first(), page.locator("tbody").last()];
    await expect.poll(() => first.locator("td").count()).toBe(100);
    expect(await last.locator("td").count()).toBe(0);

    await last.locator("b").scrollIntoViewIfNeeded();
    await expect.poll(() => last.locator("td").allTextContents()).toEqual([..."P".repeat(99), "S"]);
    await expect.poll(() => first.locator("td").count()).toBe(0);
    await page.getByLabel("Search tests").fill("t0");
    await expect.poll(() => first.locator("td").count()).toBe(100);
  });
});

test.each(["light", "dark"])(
  "in %s, both pages are legible and failures stand out without colour",
  async (colorScheme) => {
    const quiet = { bold: false, light: colorScheme === "light", legible: true };
    const loud = { bold: true, legible: true };

    const runs = await waterfall({ "1/a.out": "", "1/b.out.FAILED": "" }, { colorScheme });
    expect(await look(runs, "td a:text-is('ok')")).toEqual(quiet);
    expect(await look(runs, "td a:text-is('FAILED')")).toMatchObject(loud);

    const results = await matrix(stream({ t: { m: "PFSAK" } }), { colorScheme });
    for (const code of "PS") expect(await look(results, `td:text-is('${code}')`), code).toEqual(quiet);
    for (const code of "FAK") expect(await look(results, `td:text-is('${code}')`), code).toMatchObject(loud);
  },
);
