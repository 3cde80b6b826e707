/** Charms that use the real ops and charm-helpers.  */

import { cpSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { CHARMER, ROOT, run, World } from "../e2e/world.ts";
import { PYTHON as CHARMER_PYTHON } from "./install.js";

const WAIT = ["--timeout", "100s"];
const results = async (world, unit, action) => {
  const { stdout, stderr } = await world.try("run", unit, action, "depth=2", "--format", "json");
  expect(JSON.parse(stdout)[unit], stderr).toMatchObject({
    status: "completed",
    results: { "return-code": 0 },
  });
  return JSON.parse(stdout)[unit].results;
};

test.each([false, true])(
  "an ops charm, deployed from source, uses every hook tool that ops wraps, with python-preload=%s",
  async (isOn) => {
    const world = new World({ env: { CHARMER_PYTHON } });
    await world.ok("model-config", `python-preload=${isOn}`);
    world.write({ "notes.txt": "from a resource" });
    for (const name of ["server", "client"]) {
      await world.ok(
        "deploy",
        join(ROOT, "test/interop/ops"),
        name,
        "--resource",
        "notes=notes.txt",
        "--trust",
      );
    }
    await world.ok("relate", "server:out", "client:in", ...WAIT);
    expect((await world.unit("client/0"))["workload-status"].message).toBe("read première");

    expect(await results(world, "server/0", "check")).toMatchObject({ depth: { doubled: "4" } });
    await world.ok("wait", ...WAIT);
    const { applications } = await world.json("status");
    expect(applications.client.units["client/0"]["workload-status"].message).toBe("read deuxième");
    expect(applications.server).toMatchObject({
      version: "1.2",
      "application-status": { message: "checked" },
      units: { "server/0": { "open-ports": ["80/tcp"], "reboot-requested": true } },
    });
    const [secret] = Object.keys(await world.json("secrets"));
    expect((await world.json("show-secret", secret, "--revisions"))[secret].revisions).toMatchObject([
      { revision: 2 },
    ]);
    expect(Object.keys((await world.json("storage")).storage)).toHaveLength(3);
    expect(await world.json("run", "server/0", "check", "depth=0")).toMatchObject({
      "server/0": { status: "failed", message: "too shallow" },
    });

    await world.ok("model-config", "update-status-hook-interval=2s");
    await expect
      .poll(() => world.json("metrics", "server"))
      .toMatchObject([{ metric: "load", value: "1.5" }]);
    await world.ok("model-config", "--reset", "update-status-hook-interval");
    await world.ok("remove-application", "server", "client", ...WAIT);
  },
);

test("a charm-helpers charm uses every hook tool that its library wraps", async () => {
  const world = new World({ env: { CHARMER_PYTHON } });
  // The daemon lives in a mount namespace, so that the jujud which charm-helpers needs is not left on the host.
  const start = `mount -t tmpfs none /var/lib && ${CHARMER} doctor --fix && ${CHARMER} status`;
  expect(
    await run("unshare", ["--mount", "--map-root-user", "sh", "-c", start], { env: world.env }),
  ).toMatchObject({ code: 0 });

  const charm = world.path("helpers");
  cpSync(join(ROOT, "test/interop/helpers"), charm, { recursive: true });
  world.write({
    "notes.txt": "from a resource",
    "helpers/hooks/run": `#!/bin/sh\nexec '${CHARMER_PYTHON}' hooks.py "$(basename "$0")"\n`,
    "helpers/actions/.keep": "",
  });
  for (const path of [
    "hooks/out-relation-joined",
    "hooks/in-relation-changed",
    "hooks/in-relation-departed",
    "hooks/collect-metrics",
    "actions/check",
  ]) {
    symlinkSync("../hooks/run", join(charm, path));
  }
  await world.ok("deploy", charm, "server", "--resource", "notes=notes.txt", "-n", "2");
  await world.ok("deploy", charm, "client");
  await world.ok("relate", "server:out", "client:in", ...WAIT);
  expect((await world.unit("client/0"))["workload-status"].message).toBe("read 12:30 and shared");

  expect(await results(world, "server/0", "check")).toMatchObject({ depth: { doubled: "4" } });
  expect(await world.json("run", "server/0", "check", "depth=0")).toMatchObject({
    "server/0": { status: "failed", message: "too shallow" },
  });
  await world.ok("remove-unit", "server/1", ...WAIT);
  expect((await world.unit("client/0"))["workload-status"].message).toBe("server/1 left");
  await world.ok("model-config", "update-status-hook-interval=2s");
  await expect.poll(() => world.json("metrics", "server")).toMatchObject([{ metric: "load", value: "1.5" }]);
});
