/** What charmer makes of source that lists Python packages. `npm test` runs this with pip, and the interop tests with uv. */

import { existsSync, readdirSync, realpathSync, utimesSync } from "node:fs";
import { join } from "node:path";
import { expect } from "vitest";
import { writeFiles } from "../../support/scratch.ts";
import { startIndex, wheel } from "../../support/wheels.ts";
import { World } from "../world.ts";

const WHEELS = {
  alpha1: wheel("alpha", "1.0", { requires: ["beta"] }),
  alpha2: wheel("alpha", "2.0", { requires: ["beta"] }),
  beta1: wheel("beta", "1.0"),
  beta2: wheel("beta", "2.0"),
  gamma: wheel("gamma", "1.0"),
};

/** The charm's status lists the packages that it can import. */
const PROGRAM = `import importlib.util, subprocess
names = [name for name in ("alpha", "beta", "gamma") if importlib.util.find_spec(name)]
subprocess.check_call(["status-set", "active", " ".join(name + " " + __import__(name).VERSION for name in names)])`;

export function pythonSource(world, files, part = { plugin: "charm" }) {
  const charmcraft = { type: "charm", name: "app", summary: "s", description: "d", parts: { charm: part } };
  return writeFiles(world.path("source"), {
    "charmcraft.yaml": JSON.stringify(charmcraft),
    "src/charm.py": PROGRAM,
    ...files,
  });
}

const uvLock = (hash) => `version = 1
[[package]]
name = "app"
source = { virtual = "." }
dependencies = [{ name = "alpha" }, { name = "windows-only", marker = "sys_platform == 'win32'" }]
[package.dev-dependencies]
tools = [{ name = "gamma" }]
${[
  ["alpha", hash, 'dependencies = [{ name = "beta" }]'],
  ["beta", WHEELS.beta1.hash],
  ["gamma", WHEELS.gamma.hash],
  ["windows-only", hash],
]
  .map(
    ([name, digest, more = ""]) =>
      `[[package]]\nname = "${name}"\nversion = "1.0"\nsource = { registry = "https://pypi.invalid/simple" }\n${more}\nwheels = [{ hash = "${digest}" }]`,
  )
  .join("\n")}`;
const poetryLock = (hasGroups) =>
  [
    ["alpha", WHEELS.alpha1, "main"],
    ["beta", WHEELS.beta1, "main"],
    ["gamma", WHEELS.gamma, "dev"],
  ]
    .map(
      ([name, { hash }, group]) =>
        `[[package]]\nname = "${name}"\nversion = "1.0"\n${hasGroups ? `groups = ["${group}"]` : ""}\nfiles = [{ hash = "${hash}" }]`,
    )
    .join("\n");
const PROJECT = '[project]\nname = "app"\ndependencies = ["alpha"]\n[dependency-groups]\ntools = ["gamma"]';
const POETRY =
  '[tool.poetry.dependencies]\npython = "^3.8"\nalpha = "^1.0"\n[tool.poetry.group.dev.dependencies]\ngamma = "*"';
const UV = { "pyproject.toml": PROJECT, "uv.lock": uvLock(WHEELS.alpha1.hash) };

const says = async (world, unit) => (await world.unit(unit))["workload-status"].message;
const environmentsOf = (world) =>
  existsSync(join(world.home, "python")) ? readdirSync(join(world.home, "python")) : [];

export function pythonEnvironmentTests(test, installer, PATH) {
  async function withIndex() {
    const index = await startIndex(Object.values(WHEELS));
    const world = new World({
      env: {
        PATH,
        PIP_INDEX_URL: index.url,
        PIP_NO_INDEX: "0",
        PIP_CONFIG_FILE: "/dev/null",
        PIP_RETRIES: "0",
      },
    });
    world.env.HOME = world.directory;
    return { index, world };
  }

  for (const [name, files, part, expected] of [
    [
      "requirements.txt, with what it includes",
      {
        "requirements.txt": "\ufeff-r more/base.txt # the rest\r\n",
        "more/base.txt": "-c pins.txt\nalpha \\\n <2",
        "more/pins.txt": "beta==1.0",
      },
      undefined,
      "alpha 1.0 beta 1.0",
    ],
    [
      "a wheel in the tree, and a library's PYDEPS",
      {
        "requirements.txt": `./wheels/${WHEELS.gamma.file}`,
        [`wheels/${WHEELS.gamma.file}`]: WHEELS.gamma.bytes,
        "lib/charms/x/v0/y.py": 'PYDEPS = [\n  "beta<2",  # "no"\n]',
      },
      undefined,
      "beta 1.0 gamma 1.0",
    ],
    ["pyproject.toml alone", { "pyproject.toml": PROJECT }, undefined, "alpha 2.0 beta 2.0"],
    [
      "uv.lock, before a requirements.txt",
      { ...UV, "requirements.txt": "absent" },
      { plugin: "uv" },
      "alpha 1.0 beta 1.0",
    ],
    ["uv.lock with a group", UV, { plugin: "uv", "uv-groups": ["tools"] }, "alpha 1.0 beta 1.0 gamma 1.0"],
    [
      "poetry.lock",
      { "pyproject.toml": POETRY, "poetry.lock": poetryLock(true) },
      { plugin: "poetry" },
      "alpha 1.0 beta 1.0",
    ],
    [
      "the poetry.lock of Poetry 1",
      { "pyproject.toml": POETRY, "poetry.lock": poetryLock(false) },
      { plugin: "poetry" },
      "alpha 1.0 beta 1.0",
    ],
  ])
    test(`${installer} makes the environment from ${name}`, async () => {
      const { world } = await withIndex();
      await world.ok("deploy", pythonSource(world, files, part), "--wait");
      expect(await says(world, "app/0")).toBe(expected);
    });

  for (const [plugin, project] of [
    ["uv", PROJECT],
    ["poetry", POETRY],
  ])
    test(`an empty ${plugin}.lock is refused before ${installer} is asked`, async () => {
      const { world } = await withIndex();
      const source = pythonSource(world, { "pyproject.toml": project, [`${plugin}.lock`]: "" }, { plugin });
      expect(await world.refused(["deploy", source])).toContain(`; run: ${plugin} lock`);
    });

  test(`an environment of ${installer}'s is built once, shared, compiled, replaced by a refresh and collected`, async () => {
    const { world, index } = await withIndex();
    const source = pythonSource(world, { "requirements.txt": "beta==1.0" });
    await world.ok("deploy", source, "-n", "2", "--wait");
    const [first] = environmentsOf(world);
    const venvOf = (unit) => realpathSync(world.charmFile(unit, "venv"));
    expect([venvOf("app/0"), venvOf("app/1")]).toEqual(Array(2).fill(join(world.home, "python", first)));
    expect(readdirSync(venvOf("app/0"), { recursive: true })).toContainEqual(
      expect.stringMatching(/beta\..*\.pyc$/),
    );
    expect(readdirSync(source).sort()).toEqual(["charmcraft.yaml", "requirements.txt", "src"]);

    await world.ok(
      "refresh",
      "app",
      "--path",
      pythonSource(world, { "requirements.txt": "beta==2.0" }),
      "--wait",
    );
    expect(await says(world, "app/1")).toBe("beta 2.0");
    index.stop();
    await world.ok(
      "deploy",
      pythonSource(world, { "requirements.txt": "# as before\nbeta==2.0", "src/new.py": "" }),
      "two",
      "--wait",
    );
    expect([await says(world, "two/0"), environmentsOf(world).length]).toEqual(["beta 2.0", 2]);

    await world.ok("shutdown");
    for (const name of environmentsOf(world)) utimesSync(join(world.home, "python", name), 0, 0);
    await world.ok("remove-application", "two", "--wait");
    await expect
      .poll(() => environmentsOf(world).map((name) => join(world.home, "python", name)))
      .toEqual([venvOf("app/0")]);
  });

  test(`a failure gives ${installer}'s own words and changes nothing`, async () => {
    const { world } = await withIndex();
    await world.ok("deploy", pythonSource(world, { "requirements.txt": "beta==1.0" }), "--wait");
    const before = [await world.ok("status", "--format=json"), environmentsOf(world)];
    const failures = [
      [
        { "requirements.txt": "beta==7" },
        undefined,
        new RegExp(`${installer} cannot install its packages for Python 3.*beta==7`),
      ],
      [{ ...UV, "uv.lock": uvLock(WHEELS.alpha2.hash) }, { plugin: "uv" }, /hash/i],
      [{ "uv.lock": "[[package]\n" }, { plugin: "uv" }, /uv.lock: line 1/],
    ];
    for (const [files, part, message] of failures) {
      const source = pythonSource(world, files, part);
      expect(await world.refused(["deploy", source, "two"])).toMatch(message);
      expect(await world.refused(["refresh", "app", "--path", source])).toMatch(message);
    }
    const withoutTime = (text) => text.replace(/"timestamp":"[^"]*"/, "");
    expect([withoutTime(await world.ok("status", "--format=json")), environmentsOf(world)]).toEqual([
      withoutTime(before[0]),
      before[1],
    ]);
  });

  test(`${installer} uses pip's configuration file, and builds again after a restore`, async () => {
    const { world, index } = await withIndex();
    world.write({ "pip.conf": `[global]\nindex-url = ${index.url}\n` });
    world.env.PIP_CONFIG_FILE = world.path("pip.conf");
    world.env.PIP_INDEX_URL = undefined;
    await world.ok("deploy", pythonSource(world, { "requirements.txt": "gamma" }), "--wait");
    await world.ok("backup", "saved");
    world.env.CHARMER_HOME = world.path("new");
    await world.ok("restore", "saved");
    await world.ok("wait");
    expect(await world.exec("app/0", "venv/bin/python -c 'import gamma; print(gamma.__file__)'")).toContain(
      world.path("new"),
    );
  });
}
