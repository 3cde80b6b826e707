// Both the command and the client come through here. The syntax is old, so that an old Node can be refused.

/** Throws unless this Node can run charmer, and builds the package if npm was not allowed to. */
module.exports = function makeReady() {
  const [major, minor] = process.versions.node.split(".").map(Number);
  // This is `engines` of package.json. The others lack zlib.crc32, which guards every stored record.
  if (!((major === 20 && minor >= 15) || (major === 22 && minor >= 2) || major > 22)) {
    throw new Error(
      `charmer cannot run on Node ${process.versions.node} (${process.execPath}); ` +
        "install Node 22.2 or later, or Node 20 from 20.15 on",
    );
  }
  if (require("node:fs").existsSync(`${__dirname}/../dist/cli.cjs`)) return;
  const options = { stdio: ["ignore", 2, 2] };
  const { status } = require("node:child_process").spawnSync(
    process.execPath,
    [`${__dirname}/../build.js`],
    options,
  );
  if (status !== 0) throw Object.assign(new Error("charmer could not build itself"), { isReported: true });
};
