import { execFileSync } from "node:child_process";
import { existsSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, test } from "vitest";
import { testNeeding } from "../../support/needs.ts";
import { World } from "../world.ts";
import { pythonEnvironmentTests, pythonSource } from "./python-environments.ts";

const withoutUv = process.env.PATH.split(":").filter((directory) => !existsSync(join(directory, "uv")));
// A version manager's shim would need the user's own HOME.
const python = execFileSync("sh", ["-c", "python3 -c 'import sys; print(sys.executable)' || :"], {
  encoding: "utf8",
});
const PATH = [dirname(python.trim()), ...withoutUv].join(":");
const withPip = testNeeding(
  "python3 with pip or venv, and no uv beside it",
  `PATH='${PATH}'; ! command -v uv && { python3 -c 'import pip' || python3 -c 'import ensurepip'; }`,
);

pythonEnvironmentTests(withPip, "pip", PATH);

withPip("a python3 that has all that the charm needs is used as it is", async () => {
  const world = new World({ env: { PATH } });
  world.write({ "libraries/gamma.py": 'VERSION = "my own"' });
  world.env.PYTHONPATH = world.path("libraries");
  await world.ok("deploy", pythonSource(world, { "requirements.txt": "gamma" }), "--wait");
  expect((await world.unit("app/0"))["workload-status"].message).toBe("gamma my own");
  expect(existsSync(join(world.home, "python"))).toBe(false);
});

withPip(
  "a part that only packing builds gets a warning, and a failure names the Python that the project asks for",
  async () => {
    const world = new World({ env: { PATH } });
    const charmcraft =
      "{name: app, summary: s, description: d, parts: {charm: , tools: {plugin: nil}, module: {plugin: dump}}}";
    const source = pythonSource(world, { "charmcraft.yaml": charmcraft });
    expect((await world.try("deploy", source)).stderr).toMatch(/^WARNING .* may lack their files: module$/m);
    world.write({
      "source/pyproject.toml": '[project]\nrequires-python = ">=3.99"\ndependencies = ["absent"]',
    });
    expect(await world.refused(["deploy", source, "two"])).toContain("(it asks for Python >=3.99)");
  },
);

test("lint needs no package installed", async () => {
  const world = new World();
  const source = pythonSource(world, { "src/charm.py": "import ops", "requirements.txt": "ops\nabsent" });
  expect(await world.try("lint", source)).toMatchObject({
    code: 0,
    stderr: expect.not.stringContaining("ERROR"),
  });
});
