import { mkdirSync, symlinkSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, test } from "vitest";
import { CHARMER, ROOT, run, World } from "../e2e/world.ts";
import { PYTHON } from "./install.js";

test.each([false, true])(
  "a suite that uses Jubilant and its plugin for pytest passes, with python-preload=%s",
  async (isOn) => {
    const world = new World();
    const partner = world.charm("partner", { format: "modern", hooks: { start: "status-set active" } });
    mkdirSync(world.path("bin"));
    symlinkSync(CHARMER, world.path("bin/juju"));
    Object.assign(world.env, {
      PATH: [world.path("bin"), dirname(PYTHON), world.env.PATH].join(":"),
      CHARMER_REPOSITORY: dirname(partner),
      PYTHONDONTWRITEBYTECODE: "1",
    });
    await world.ok("model-defaults", `python-preload=${isOn}`);
    const suite = join(ROOT, "test/interop/jubilant_suite.py");
    const { code, stdout } = await run(PYTHON, ["-m", "pytest", "-q", "-p", "no:cacheprovider", suite], {
      env: world.env,
      cwd: world.directory,
    });
    expect([code, stdout]).toEqual([0, expect.stringContaining("4 passed")]);
    expect((await world.json("models")).models).toHaveLength(1);
  },
);
