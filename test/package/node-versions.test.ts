import { join } from "node:path";
import { expect, test } from "vitest";
import { CHARMER, ROOT, run } from "../e2e/world.ts";
import { scratch } from "../support/scratch.ts";

/** Runs this Node under another version's number. `.ci/check-package` runs the real ones. */
function runAs(version, ...args) {
  const script = `Object.defineProperty(process.versions, "node", { value: "${version}" });`;
  const preload = join(scratch({ "version.cjs": script }), "version.cjs");
  return run(process.execPath, ["-r", preload, ...args], { cwd: ROOT, env: {} });
}

test.each(["18.20.8", "20.9.0", "20.14.0", "21.7.3", "22.1.0"])(
  "Node %s is refused by name",
  async (version) => {
    const refusal = `charmer cannot run on Node ${version} `;
    const { code, stderr } = await runAs(version, CHARMER, "version");
    expect({ code, stderr }).toEqual({
      code: 1,
      stderr: expect.stringMatching(`^ERROR ${refusal}.*install Node.*\n$`),
    });
    expect(await runAs(version, "-e", 'require("charmer")')).toMatchObject({
      code: 1,
      stderr: expect.stringContaining(refusal),
    });
  },
);

test.each(["20.15.0", "22.2.0", "23.0.0"])("Node %s is admitted", async (version) => {
  const options = ["-e", 'console.log(typeof require("charmer").connect)'];
  expect(await runAs(version, ...options)).toEqual({ code: 0, stdout: "function\n", stderr: "" });
});
