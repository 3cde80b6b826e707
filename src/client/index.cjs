// What `import "charmer"` loads. Nothing has been built yet if npm was not allowed to run scripts.
const { existsSync } = require("node:fs");
const { join } = require("node:path");

if (!existsSync(join(__dirname, "../../dist/cli.cjs"))) {
  const build = [join(__dirname, "../../build.js")];
  require("node:child_process").execFileSync(process.execPath, build, { stdio: ["ignore", 2, 2] });
}
exports.connect = require("../../dist/client.cjs").connect;
