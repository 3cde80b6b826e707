/** Runs the shell blocks of the manual's first pages as they stand. */

import { execFileSync } from "node:child_process";
import { cpSync, existsSync, mkdirSync, symlinkSync } from "node:fs";
import { dirname, join, relative } from "node:path";
import { expect, test } from "vitest";
import { BASE, describeEngine, SLOW } from "../e2e/containers/engines.ts";
import { ROOT, run, World } from "../e2e/world.ts";
import { blocksIn, textOf, tutorialScripts } from "../support/manual.ts";
import { PYTHON, WHEELS } from "./install.js";

const scriptOf = (path) => blocksIn(textOf(path), "sh").join("");
const read = (...words) => execFileSync(words[0], words.slice(1), { cwd: ROOT, encoding: "utf8" }).trim();

test("the README leads from a fresh clone to an installed charmer", SLOW, async () => {
  const world = new World();
  for (const path of read("git", "ls-files", "-z", "--cached", "--others", "--exclude-standard").split("\0"))
    if (path && existsSync(join(ROOT, path)))
      cpSync(join(ROOT, path), world.path("clone", path), { verbatimSymlinks: true });
  mkdirSync(world.path("user"));
  const npm = ["cache", "userconfig", "registry"].map((key) => [
    `npm_config_${key}`,
    read("npm", "config", "get", key),
  ]);
  const network = Object.entries(process.env).filter(([name]) => /_proxy$|^NODE_EXTRA_CA_CERTS$/i.test(name));
  const { CHARMER_HOME, ...env } = {
    ...world.env,
    ...Object.fromEntries([...npm, ...network]),
    npm_config_prefer_offline: "true",
    npm_config_audit: "false",
    HOME: world.path("user"),
  };

  const { code, stdout, stderr } = await run("sh", ["-ec", scriptOf("README.md")], {
    env,
    cwd: world.path("clone"),
  });
  expect(code, stderr).toBe(0);
  const anonymous = (text) => text.replaceAll(/127\.[\d.]+/g, "ADDRESS").replaceAll(/ +/g, " ");
  expect(anonymous(stdout)).toContain(anonymous(blocksIn(textOf("README.md"), "text")[0]));
  expect(existsSync(world.path("user/.local/share/charmer"))).toBe(true);
  expect(await run(world.path("user/.local/bin/charmer"), ["version"], { env })).toMatchObject({ code: 0 });
});

test("the Jubilant guide runs a suite that deploys the directory which it is in", async () => {
  const world = new World();
  await world.ok("init", "hello");
  world.write({
    "hello/tests/integration/test_hello.py": `def test_hello(juju):
    juju.deploy(".")
    juju.cli("wait")
    assert juju.status().apps["hello"].is_active
`,
  });
  const env = { ...world.env, PATH: [join(ROOT, "bin"), dirname(PYTHON), world.env.PATH].join(":") };
  const { code, stdout, stderr } = await run("sh", ["-ec", scriptOf("docs/jubilant.md")], {
    env,
    cwd: world.path("hello"),
  });
  expect([code, stdout], stderr).toEqual([0, expect.stringContaining("1 passed")]);
});

describeEngine("rootless podman", (host) => {
  test("the tutorial ends with an ops charm that Jubilant tests in a container", async () => {
    const world = await host.world();
    await world.ok("model-config", "machine-kind=local");
    for (const name of ["bin", "charms"]) symlinkSync(join(host.checkout, name), world.path(name));
    const env = { ...world.env, PIP_FIND_LINKS: join(host.checkout, relative(ROOT, WHEELS)) };
    const motd = () => host.sh("cat /etc/motd || :");
    const before = await motd();

    const [program, ...words] = host.words("sh", "-ec", tutorialScripts().join(""));
    const { code, stdout, stderr } = await run(program, words, { env, cwd: world.directory });
    expect([code, stdout], stderr).toEqual([0, expect.stringContaining("1 passed")]);
    expect(await motd()).toBe(before);
  });
});

describeEngine("podman", (host) => {
  test("the fixture of the page on snapshots installs once, and gives each test the same model", async () => {
    const world = await host.world();
    await world.ok("model-defaults", `default-base=${BASE}`);
    world.charm("app", { hooks: { install: "date +%N >/installed" } });
    world.write({
      "charms/app/tests/conftest.py": blocksIn(textOf("docs/snapshots.md"), "python")[0],
      "charms/app/tests/test_app.py": `import pytest
installs = set()

@pytest.mark.parametrize("round", range(2))
def test_app(juju, round):
    assert list(juju.status().apps["app"].units) == ["app/0"]
    installs.add(juju.exec("cat /installed && rm /installed", unit="app/0").stdout)
    assert len(installs) == 1
    juju.add_unit("app")
`,
    });
    const env = { ...world.env, PATH: [join(ROOT, "bin"), dirname(PYTHON), world.env.PATH].join(":") };
    const [program, ...words] = host.words(
      "sh",
      "-ec",
      scriptOf("docs/jubilant.md")
        .replace("tests/integration", "tests")
        .replace(/ CHARMER_HOME=\S+/, ""),
    );
    const { code, stdout, stderr } = await run(program, words, { env, cwd: world.path("charms/app") });
    expect([code, stdout], stderr).toEqual([0, expect.stringContaining("2 passed")]);
  });
});
