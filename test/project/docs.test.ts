import { existsSync, readdirSync, symlinkSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, test } from "vitest";
import { hookNames } from "../../src/charm/spec/hook-names.ts";
import { whyAbsent } from "../../src/cli/juju/absent-commands.ts";
import { buildProgram } from "../../src/cli/program.ts";
import { modelConfigEntries } from "../../src/model/core/model-config.ts";
import { TOOLS } from "../../src/tools/table.ts";
import { RELATION_TRANSITIONS, UNIT_TRANSITIONS } from "../../src/unit/record/workflow.ts";
import { ROOT, run, World } from "../e2e/world.ts";
import { blocksIn, textOf, tutorialScripts } from "../support/manual.ts";

/** Juju 3.6 has this many commands, its aliases included. */
const JUJU_COMMANDS = 199;

const page = (name) => textOf(join("docs", name));

function diagram(transitions) {
  const arrows = transitions.flatMap(({ id, from, to, hook, onError }) =>
    from.flatMap((state) => [
      `${state} --> ${to === "unchanged" && onError ? state : to}: ${id}${hook ? ` (${hook})` : ""}`,
      ...(onError ? [`${state} --> ${onError}: ${id} fails`] : []),
    ]),
  );
  return `stateDiagram-v2\n${arrows.map((arrow) => `  ${arrow}\n`).join("")}`;
}

test("the workflow diagrams are the tables", () => {
  expect(blocksIn(page("workflow.md"), "mermaid")).toEqual([
    diagram(UNIT_TRANSITIONS),
    diagram(RELATION_TRANSITIONS),
  ]);
});

test.each([
  ["commands.md", buildProgram().commands.flatMap((command) => [command.name(), ...command.aliases()])],
  ["commands.md", modelConfigEntries({ config: [] }).map(({ name }) => name)],
  ["tools.md", [...TOOLS.keys()]],
  ["hooks.md", hookNames({ endpoints: [{ name: "NAME" }], storage: [{ name: "NAME" }] })],
])("%s names all that there is", (name, all) => {
  expect(all.filter((each) => !new RegExp(`\`${each}[\` ]`).test(page(name)))).toEqual([]);
});

test("compatibility.md has each command of Juju 3.6 once, in the list in which it belongs", () => {
  const listed = (heading) => {
    const section = page("compatibility.md").split(`### ${heading}\n`)[1].split(/^#/m)[0];
    const text = heading === "Different" ? section.match(/^\|[^|]*/gm).join() : section;
    return Array.from(text.matchAll(/`([a-z\d-]+)`/g), ([, name]) => name);
  };
  const [present, absent] = [[...listed("Working"), ...listed("Different")], listed("Absent")];
  const own = [
    "help",
    ...buildProgram().commands.flatMap((command) => [command.name(), ...command.aliases()]),
  ];
  expect([present.length + absent.length, new Set([...present, ...absent]).size]).toEqual([
    JUJU_COMMANDS,
    JUJU_COMMANDS,
  ]);
  expect(present.filter((name) => !own.includes(name) || whyAbsent(name))).toEqual([]);
  expect(absent.filter((name) => own.includes(name) || !whyAbsent(name))).toEqual([]);
});

test("the README lists every page, and every link leads somewhere", () => {
  const pages = readdirSync(join(ROOT, "docs"))
    .filter((name) => name.endsWith(".md"))
    .map((name) => `docs/${name}`);

  expect(pages.filter((path) => !textOf("README.md").includes(`(${path})`))).toEqual([]);
  const anchors = (path) =>
    Array.from(textOf(path).matchAll(/^#+ (.*)/gm), ([, title]) =>
      title
        .toLowerCase()
        .replace(/[^\w -]/g, "")
        .replaceAll(" ", "-"),
    );
  const broken = ["README.md", "CONTRIBUTING.md", ...pages].flatMap((path) =>
    Array.from(textOf(path).matchAll(/\]\((?!http)([^)#]*)(?:#([^)]*))?\)/g)).filter(([, file, anchor]) => {
      const target = file ? join(dirname(path), file) : path;
      return !existsSync(join(ROOT, target)) || (anchor && !anchors(target).includes(anchor));
    }),
  );
  expect(broken.map(([link]) => link)).toEqual([]);
});

test("every file of the source that the docs name is there", () => {
  const pages = [
    "../README.md",
    "../CONTRIBUTING.md",
    ...readdirSync(join(ROOT, "docs")).filter((name) => name.endsWith(".md")),
  ];
  const named = pages.flatMap((name) =>
    Array.from(page(name).matchAll(/`([\w-]+\/[\w/.-]+\.(?:ts|c|js))`/g), ([, path]) => path),
  );
  const exists = (path) => ["", "src", "src/cli/commands"].some((top) => existsSync(join(ROOT, top, path)));
  expect([named.length > 10, named.filter((path) => !exists(path))]).toEqual([true, []]);
});

test("the tutorial's first charm works word for word", async () => {
  const world = new World();
  for (const name of ["bin", "charms"]) symlinkSync(join(ROOT, name), world.path(name));
  const { code, stdout, stderr } = await run("sh", ["-ec", tutorialScripts()[0]], {
    env: world.env,
    cwd: world.directory,
  });
  expect(code, stderr).toBe(0);
  expect(stdout).toMatch(
    /blocked .*nowhere to say Hello.*port: 7070.*greeting: Bonjour.*status-sett: not found.*It failed, as it should.*retry_upgrade_charm_hook/s,
  );
});
