// Builds dist/. These flags may be given:
//   --install     first installs the dependencies, if they are missing or older than the lock file
//   --if-changed  does nothing if dist/ was built from today's source
//   --for-pack    fails unless dist/ is fit to be packed, and clears it of what older builds left
import { parseArgs } from "node:util";
import { buildWithFetchedTools, installIfOutdated, isClone } from "./build/dependencies.js";
import { isCurrent } from "./build/stamp.js";

async function main() {
  const flag = { type: "boolean" };
  const { values } = parseArgs({ options: { install: flag, "if-changed": flag, "for-pack": flag } });
  if (!isClone() && !values["for-pack"]) return buildWithFetchedTools();

  // For `npm install --global` of a git URL, npm prepares a clone in which it has installed nothing.
  const { npm_config_global: isGlobal, npm_lifecycle_event: script } = process.env;
  if (values.install || (isGlobal === "true" && script === "prepare")) installIfOutdated();
  if (values["if-changed"] && isCurrent()) return;

  await import("esbuild").catch(() => {
    throw new Error(`charmer's dependencies are not installed; in ${import.meta.dirname}, run: npm ci`);
  });
  const { buildDist } = await import("./build/dist.js");
  await buildDist({ forPack: values["for-pack"] ?? false });
}

await main().catch((error) => {
  console.error(`ERROR ${error.message}`);
  process.exitCode = 1;
});
