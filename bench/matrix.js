// This benchmark times a matrix of 500 tests × 100 builds × 4 platforms as it is rendered and used in a browser.
import { execFileSync } from "node:child_process";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath, pathToFileURL } from "node:url";
import { CHROMIUM, launchChromium, NO_CHROMIUM } from "../test/support/chromium.js";

const ROOT = fileURLToPath(new URL("..", import.meta.url));
const [TESTS, BUILDS, PLATFORMS] = [500, 100, 4];
const SMALL_TESTS = 10;
const ROUNDS = 5;

/** Gives the same records every time, with about one failure in 20 and one skip in 50. */
function records(tests) {
  let seed = 1;
  const random = () => {
    seed = (seed * 48271) % 2147483647;
    return seed / 2147483647;
  };
  return Array.from({ length: tests * BUILDS * PLATFORMS }, (_, index) => {
    const luck = random();
    return `---
buildNum: ${1 + Math.floor(index / tests / PLATFORMS)}
machineName: machine-${Math.floor(index / tests) % PLATFORMS}
testcaseName: test-${index % tests}
runStatus: ${luck < 0.05 ? "F" : luck < 0.07 ? "S" : "P"}
runDuration: ${(random() * 60).toFixed(2)}
startDateTime: ${new Date(Date.UTC(2008, 10, 1, 16, 0, index)).toISOString().slice(0, 19).replace("T", " ")}
`;
  }).join("");
}

async function timed(work) {
  const start = performance.now();
  await work();
  return performance.now() - start;
}

/** Each action is timed until the page has drawn what follows from it. */
async function usePage(browser, file) {
  const page = await browser.newPage({ viewport: { width: 1600, height: 900 } });
  const drawn = () =>
    page.evaluate(async () => {
      const painted = () => new Promise((resolve) => requestAnimationFrame(() => setTimeout(resolve)));
      const awaitsCells = (body) => {
        const { top, bottom } = body.getBoundingClientRect();
        return bottom > 200 && top < innerHeight && !body.querySelector("td");
      };
      do await painted();
      while ([...document.querySelectorAll("tbody")].some(awaitsCells));
      await painted();
    });
  const set = (selector, values, event) => () =>
    page.evaluate(
      ([selector, values, event]) => {
        Object.assign(document.querySelector(selector), values).dispatchEvent(new Event(event));
      },
      [selector, values, event],
    );
  const actions = {
    open: () => page.goto(pathToFileURL(file).href),
    "scroll a little": set("main", { scrollTop: 200 }, "scroll"),
    "jump to the end": set("main", { scrollTop: 1e6 }, "scroll"),
    sort: set("[name=sort]", { value: "name" }, "change"),
    "switch a state off": set("[name=state]", { checked: false }, "input"),
    search: set("[name=search]", { value: "test-4" }, "input"),
  };
  const times = {};
  for (const [name, action] of Object.entries(actions)) times[name] = await timed(() => action().then(drawn));
  await page.close();
  return times;
}

async function browserRows(large, small) {
  const browser = await launchChromium();
  const rounds = [];
  try {
    while (rounds.length < ROUNDS)
      rounds.push([await usePage(browser, large), await usePage(browser, small)]);
  } finally {
    await browser.close();
  }
  return Object.keys(rounds[0][0]).map((action) => ({
    name: `Its page in Chromium: ${action}`,
    samples: rounds.map(([times]) => times[action]),
    baseline: `a page of ${SMALL_TESTS} tests`,
    baselineSamples: rounds.map(([, times]) => times[action]),
  }));
}

export async function matrix() {
  const directory = mkdtempSync(join(tmpdir(), "charmer-bench-"));
  const path = (name) => join(directory, name);
  const node = (...args) => execFileSync(process.execPath, args, { cwd: ROOT });
  const render = (name) => node("bin/charmer", "matrix", path(`${name}.yaml`), "-o", path(`${name}.html`));
  const onlyParse = () =>
    node("-e", 'require("js-yaml").loadAll(fs.readFileSync(process.argv[1], "utf8"))', path("large.yaml"));
  try {
    writeFileSync(path("large.yaml"), records(TESTS));
    writeFileSync(path("small.yaml"), records(SMALL_TESTS));
    render("small");
    const row = {
      name: `\`matrix\`, ${TESTS} tests × ${BUILDS} builds × ${PLATFORMS} platforms`,
      samples: [],
      baseline: "js-yaml's `loadAll` of the file",
      baselineSamples: [],
    };
    while (row.samples.length < ROUNDS) {
      row.samples.push(await timed(() => render("large")));
      row.baselineSamples.push(await timed(onlyParse));
    }
    if (CHROMIUM) return [row, ...(await browserRows(path("large.html"), path("small.html")))];
    console.error(`WARNING the matrix page was not measured: ${NO_CHROMIUM}`);
    return [row];
  } finally {
    rmSync(directory, { recursive: true });
  }
}
