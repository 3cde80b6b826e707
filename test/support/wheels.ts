/** This file makes Python packages, and serves them as an index does. */

import { createHash } from "node:crypto";
import { once } from "node:events";
import { createServer } from "node:http";
import { onTestFinished } from "vitest";
import { zip } from "./zip.ts";

/** Makes a package whose one module has its version as `VERSION`. */
export function wheel(name, version, { requires = [], python } = {}) {
  const info = `${name}-${version}.dist-info`;
  const fields = [
    `Name: ${name}`,
    `Version: ${version}`,
    ...requires.map((each) => `Requires-Dist: ${each}`),
    ...(python ? [`Requires-Python: ${python}`] : []),
  ];
  const entries = [
    [`${name}.py`, `VERSION = "${version}"\n`],
    [`${info}/METADATA`, `Metadata-Version: 2.1\n${fields.join("\n")}\n`],
    [`${info}/WHEEL`, "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n"],
  ];
  const bytes = zip([
    ...entries,
    [
      `${info}/RECORD`,
      [...entries.map(([path]) => path), `${info}/RECORD`].map((path) => `${path},,\n`).join(""),
    ],
  ]);
  return {
    name,
    bytes,
    file: `${name}-${version}-py3-none-any.whl`,
    hash: `sha256:${createHash("sha256").update(bytes).digest("hex")}`,
  };
}

/** Serves these packages on loopback. `downloads` lists the files that have been fetched. */
export async function startIndex(wheels) {
  const downloads = [];
  const server = createServer(({ url, method }, response) => {
    const name = url.split("/").findLast(Boolean);
    const found = wheels.find(({ file }) => file === name);
    if (found && method === "GET") downloads.push(name);
    if (found) return response.end(found.bytes);
    const links = wheels
      .filter((each) => each.name === name)
      .map(({ file, hash }) => `<a href="/files/${file}#${hash.replace(":", "=")}">${file}</a>`);
    response
      .writeHead(links.length > 0 ? 200 : 404, { "content-type": "text/html" })
      .end(`<!DOCTYPE html>${links.join("")}`);
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  const stop = () => server.close().closeAllConnections();
  onTestFinished(stop);
  return { url: `http://127.0.0.1:${server.address().port}/simple`, downloads, stop };
}
