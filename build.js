// Builds dist/: the command line, the daemon, the test commands and both shims.
// With --install it first installs the dependencies, if they are missing or older than the lock file.
import { execFileSync } from "node:child_process";
import { mkdirSync, readFileSync, renameSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";

const root = fileURLToPath(new URL(".", import.meta.url));
const dist = join(root, "dist");
const changed = (path) => statSync(join(root, path), { throwIfNoEntry: false })?.mtimeMs ?? 0;

// For `npm install --global` of a git URL, npm prepares a clone in which it has installed nothing.
const { npm_config_global: isGlobal, npm_lifecycle_event: script } = process.env;
if (
  (process.argv.includes("--install") || (isGlobal === "true" && script === "prepare")) &&
  changed("node_modules/.package-lock.json") < changed("package-lock.json")
) {
  execFileSync("npm", ["ci", "--ignore-scripts", "--include=dev", "--global=false", "--prefix", root], {
    cwd: root,
    stdio: ["ignore", 2, 2],
  });
}

const { build } = await import("esbuild").catch(() => {
  console.error(`ERROR charmer's dependencies are not installed; in ${root}, run: npm ci`);
  process.exit(1);
});
const common = { absWorkingDir: root, bundle: true, platform: "node", target: "node20", write: false };

/** A running daemon, or another build, never sees half a file. */
function place(path, contents) {
  writeFileSync(`${path}.${process.pid}`, contents);
  renameSync(`${path}.${process.pid}`, path);
}

async function bundle(entry, format = "cjs") {
  const external = ["lmdb", "etcd3", "cockatiel", "bufferutil", "utf-8-validate"];
  const loader = { ".css": "text", ".hbs": "text", ".html": "text" };
  const { outputFiles } = await build({ ...common, entryPoints: [entry], format, external, loader });
  return outputFiles[0].text;
}

mkdirSync(dist, { recursive: true });
place(join(dist, "shim.c"), readFileSync(join(root, "src/hook/shim/shim.c")));
const compiler = Buffer.from(await bundle("src/hook/shim/compile.ts", "esm")).toString("base64");
const { compileShim } = await import(`data:text/javascript;base64,${compiler}`);
const { problem } = compileShim(join(dist, "shim.c"), dist);
if (problem) console.error(`WARNING hook tools will use the slower TypeScript shim: ${problem}`);

place(join(dist, "twin.cjs"), await bundle("src/hook/shim/twin.ts"));
place(join(dist, "daemon.cjs"), await bundle("src/daemon/main.ts"));
place(join(dist, "matrix-page.js"), await bundle("src/ci/pages/browser/matrix.ts", "iife"));
place(join(dist, "ci.cjs"), await bundle("src/ci/main.ts"));
place(join(dist, "dashboard-page.js"), await bundle("src/dashboard/browser/main.ts", "iife"));
place(join(dist, "dashboard.cjs"), await bundle("src/dashboard/main.ts"));
place(join(dist, "authoring.cjs"), await bundle("src/cli/authoring/main.ts"));
place(join(dist, "client.cjs"), await bundle("src/client/main.ts"));
// Last, because bin/charmer takes it as the sign of a finished build.
place(join(dist, "cli.cjs"), await bundle("src/cli/main.ts"));
