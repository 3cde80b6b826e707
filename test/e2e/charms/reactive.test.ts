import { chmodSync } from "node:fs";
import { expect, test } from "vitest";
import { World } from "../world.ts";

/** Gives a world with a reactive charm's source, and a stand-in for charm-tools that ends with `script`. */
function withCharmTools(script) {
  const world = new World();
  const built = world.charm("app", { hooks: { start: "status-set active built" } });
  world.write({
    "source/metadata.yaml": "{name: app, summary: s, description: d}",
    "source/layer.yaml": "includes: ['layer:basic']",
    "bin/charm-build": `#!/bin/sh\nmkdir -p "$2" && cp -r '${built}' "$2"\n${script}\n`,
  });
  chmodSync(world.path("bin/charm-build"), 0o755);
  world.env.PATH = `${world.path("bin")}:${world.env.PATH}`;
  return world;
}

test.each([0, 100])("what charm-tools has built is deployed if it exits with %i", async (status) => {
  const world = withCharmTools(`exit ${status}`);
  await world.ok("deploy", "./source", "--wait");
  expect((await world.unit("app/0"))["workload-status"].message).toBe("built");
});

test("a failed build is refused in the words that charm-tools prints on stdout", async () => {
  const world = withCharmTools("echo 'build: Unable to locate layer:basic'; exit 1");
  expect(await world.refused(["deploy", "./source"])).toContain("Unable to locate layer:basic");
  expect((await world.json("status")).applications).toEqual({});
});
