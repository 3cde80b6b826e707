// This is vitest's global set-up. It builds before each run of the tests, if the source has changed.
import { spawnSync } from "node:child_process";
import { ROOT } from "../layout.js";

/** The build has a process of its own, so that watch mode sees a change to the build's own files. */
function buildIfChanged() {
  return (
    spawnSync(process.execPath, ["build.js", "--if-changed"], { cwd: ROOT, stdio: ["ignore", 2, 2] })
      .status === 0
  );
}

/** @param {import("vitest/node").TestProject} project */
export function setup(project) {
  // An error thrown here would end watch mode, so require-build.js fails the tests instead.
  const build = () => project.provide("isBuilt", buildIfChanged());
  build();
  project.onTestsRerun(build);
}
