// Gets the bundler and the libraries that it bundles, which an installed package does not depend on.
import { spawnSync } from "node:child_process";
import {
  cpSync,
  existsSync,
  mkdtempSync,
  readFileSync,
  renameSync,
  rmSync,
  statSync,
  writeFileSync,
} from "node:fs";
import { join } from "node:path";
import { DIST, INPUTS, ROOT } from "./layout.js";

/** These development dependencies only check and test, so a build can do without them. */
const CHECKING_TOOLS =
  /^(?:@(?:biomejs|jridgewell|types|vitest)\/.*|fast-check|knip|playwright-core|typescript|vitest)$/;

/** npm never packs the lock file, so only a clone has one. */
export function isClone() {
  return existsSync(join(ROOT, "package-lock.json"));
}

export function installIfOutdated() {
  const changed = (path) => statSync(join(ROOT, path), { throwIfNoEntry: false })?.mtimeMs ?? 0;
  if (changed("node_modules/.package-lock.json") < changed("package-lock.json")) npm(ROOT, "ci");
}

/**
 * Builds a package that npm installed as source, as it does from a git URL when it may not run scripts.
 * The build runs in a copy, so that it neither sees nor changes the packages of the project around it.
 */
export function buildWithFetchedTools() {
  const copy = makeWorkDirectory();
  // An interrupt also ends the child that is running, and the copy is then removed as after any failure.
  process.on("SIGINT", () => {});
  try {
    console.error(
      "charmer was installed as source. It now fetches its build tools with npm, and builds itself once.",
    );
    for (const input of INPUTS.filter((each) => existsSync(join(ROOT, each))))
      cpSync(join(ROOT, input), join(copy, input), { recursive: true });
    const { devDependencies, ...manifest } = JSON.parse(readFileSync(join(ROOT, "package.json"), "utf8"));
    const needed = Object.entries(devDependencies).filter(([name]) => !CHECKING_TOOLS.test(name));
    writeFileSync(
      join(copy, "package.json"),
      JSON.stringify({ ...manifest, devDependencies: Object.fromEntries(needed) }),
    );
    npm(copy, "install", "--package-lock", "--prefer-offline", "--no-audit", "--no-fund", "--loglevel=error");
    run(copy, process.execPath, ["build.js"]);
    adopt(join(copy, "dist"));
  } finally {
    rmSync(copy, { recursive: true, force: true });
  }
}

/** The directory lies inside the package, from where its build can be renamed into place. */
function makeWorkDirectory() {
  try {
    return mkdtempSync(join(ROOT, ".build-"));
  } catch (error) {
    throw new Error(
      `charmer was installed as source and cannot build itself in ${ROOT} (${error.code}); ` +
        "run it once as the user who installed it, or install a tarball made by npm pack",
    );
  }
}

/**
 * Makes `built` the package's dist/, unless a command that started at the same time has finished first.
 * @param {string} built
 */
function adopt(built) {
  try {
    renameSync(built, DIST);
  } catch {
    if (existsSync(join(DIST, "cli.cjs"))) return;
    rmSync(DIST, { recursive: true, force: true });
    renameSync(built, DIST);
  }
}

/**
 * @param {string} directory
 * @param {string[]} args
 */
function npm(directory, ...args) {
  const flags = ["--ignore-scripts", "--include=dev", "--include=optional", "--global=false"];
  run(directory, "npm", [...args, ...flags, "--prefix", directory]);
}

/**
 * Standard output belongs to the command that set off the build, so the child prints to standard error.
 * @param {string} cwd
 * @param {string} program
 * @param {string[]} args
 */
function run(cwd, program, args) {
  const { error, status } = spawnSync(program, args, { cwd, stdio: ["ignore", 2, 2] });
  if (error) throw new Error(`cannot build charmer, because ${program} cannot be run (${error.code})`);
  if (status !== 0) throw new Error(`cannot build charmer, because ${program} ${args[0]} failed`);
}
