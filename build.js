// Builds dist/: the command line, the daemon, the test commands and both shims.
// With --install it first installs the dependencies, if they are missing or older than the lock file.
import { execFileSync } from "node:child_process";
import { createHash } from "node:crypto";
import { mkdirSync, readdirSync, readFileSync, renameSync, rmSync, statSync, writeFileSync } from "node:fs";
import { basename, join } from "node:path";
import { fileURLToPath } from "node:url";
import { setFlagsFromString } from "node:v8";
import { Script } from "node:vm";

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

/** These take milliseconds to load, and most runs never use them. Each is loaded when it is first touched. */
const onFirstUse = {
  name: "on-first-use",
  setup(plugin) {
    const filter = /^(?:(?:node:)?(?:https|tls|zlib|child_process|readline)|ajv-draft-04|yauzl)$/;
    plugin.onResolve({ filter }, ({ path, namespace }) =>
      namespace === "lazy" ? undefined : { path, namespace: "lazy" },
    );
    plugin.onLoad({ filter: /^/, namespace: "lazy" }, ({ path }) => ({
      resolveDir: root,
      contents: `module.exports = Object.create(new Proxy({}, { get: (_, key) => key === "__esModule" ? undefined : require("${path}")[key] }));`,
    }));
  },
};

async function bundle(entry, format = "cjs", { minify = false, apart = [] } = {}) {
  const external = ["lmdb", "etcd3", "cockatiel", "bufferutil", "utf-8-validate", ...apart];
  // Otherwise ws looks for its optional add-ons at every start.
  const define = { "process.env.WS_NO_BUFFER_UTIL": "true", "process.env.WS_NO_UTF_8_VALIDATE": "true" };
  const loader = { ".css": "text", ".hbs": "text", ".html": "text" };
  const forScripts = format === "cjs" && { plugins: [onFirstUse], supported: { "dynamic-import": false } };
  const { outputFiles } = await build({
    ...common,
    ...forScripts,
    entryPoints: [entry],
    format,
    external,
    loader,
    define,
    minify,
  });
  return outputFiles[0].text;
}

/**
 * Writes NAME.cjs, which runs the bundle from bytecode compiled now. Another version of Node rejects the bytecode
 * and compiles the source instead. V8 checks only the source's length, so the files are named by its digest.
 */
function placePrecompiled(name, code) {
  const source = `(function (module, exports, require, __filename, __dirname) {${code}\n})`;
  const stem = `${name}-${createHash("sha256").update(source).digest("hex").slice(0, 12)}`;
  setFlagsFromString("--no-lazy");
  const script = new Script(source, { filename: `${stem}.js` });
  setFlagsFromString("--lazy");
  place(join(dist, `${stem}.js`), source);
  place(join(dist, `${stem}.bytecode`), script.createCachedData());
  place(
    join(dist, `${name}.cjs`),
    `const read = (ending) => require("node:fs").readFileSync(__dirname + "/${stem}" + ending);
const options = { filename: "${stem}.js", cachedData: read(".bytecode") };
new (require("node:vm").Script)(read(".js").toString(), options).runInThisContext()(module, exports, require, __filename, __dirname);
`,
  );
  for (const file of readdirSync(dist))
    if (file.startsWith(`${name}-`) && !file.startsWith(stem)) rmSync(join(dist, file), { force: true });
}

mkdirSync(dist, { recursive: true });
const compiler = Buffer.from(await bundle("src/hook/shim/compile.ts", "esm")).toString("base64");
const { compile } = await import(`data:text/javascript;base64,${compiler}`);
const [problem] = ["src/hook/shim/shim.c", "src/hook/launcher.c"].flatMap((source) => {
  place(join(dist, basename(source)), readFileSync(join(root, source)));
  return compile(join(dist, basename(source)), dist).problem ?? [];
});
if (problem) console.error(`WARNING hooks and their tools will start more slowly: ${problem}`);

place(join(dist, "twin.cjs"), await bundle("src/hook/shim/twin.ts"));
placePrecompiled("daemon", await bundle("src/daemon/main.ts"));
place(join(dist, "matrix-page.js"), await bundle("src/ci/pages/browser/matrix.ts", "iife"));
place(join(dist, "ci.cjs"), await bundle("src/ci/main.ts"));
place(join(dist, "dashboard-page.js"), await bundle("src/dashboard/browser/main.ts", "iife"));
place(join(dist, "dashboard.cjs"), await bundle("src/dashboard/main.ts"));
place(join(dist, "authoring.cjs"), await bundle("src/cli/authoring/main.ts"));
place(join(dist, "client.cjs"), await bundle("src/client/main.ts"));
// Last, because bin/charmer takes it as the sign of a finished build.
// Reading the bundle is a good part of a command's time, so it is kept small.
placePrecompiled("cli", await bundle("src/cli/main.ts", "cjs", { minify: true, apart: ["js-yaml"] }));
