/** A Charmhub on loopback. It keeps to what Juju and charmcraft expect of the real one, and can be told to misbehave. */

import { createHash } from "node:crypto";
import { once } from "node:events";
import { createServer } from "node:http";
import { connect } from "node:net";
import { onTestFinished } from "vitest";
import { zip } from "./zip.ts";

const ARCHITECTURE = { x64: "amd64" }[process.arch] ?? process.arch;
const baseOf = (text) => ({
  name: text.split("@")[0],
  channel: text.split("@")[1],
  architecture: ARCHITECTURE,
});

async function listen(server, cleanUp) {
  await once(server.listen(0, "127.0.0.1"), "listening");
  cleanUp(() => server.close().closeAllConnections());
  return `http://127.0.0.1:${server.address().port}`;
}

export class TestCharmhub {
  releases = [];
  libraries = [];
  files = new Map();
  /** These are the paths that have been asked for. */
  requests = [];
  /** This may answer a request in the server's place, and then returns true. */
  intercept = () => false;

  static async start(cleanUp = onTestFinished) {
    const hub = new TestCharmhub();
    hub.server = createServer((request, response) => hub.serve(request, response));
    hub.url = await listen(hub.server, cleanUp);
    return hub;
  }

  stop() {
    this.server.close().closeAllConnections();
  }

  /** Releases a charm whose install hook notes its revision, or a bundle if `files` has a bundle.yaml. */
  release(
    name,
    revision,
    { channel = "latest/stable", bases = ["ubuntu@24.04"], metadata, files, resources = {} } = {},
  ) {
    const declared = Object.fromEntries(
      Object.keys(resources).map((each) => [each, { type: "file", filename: each }]),
    );
    const type = files?.["bundle.yaml"] ? "bundle" : "charm";
    const own = {
      "metadata.yaml": JSON.stringify({
        name,
        summary: `about ${name}`,
        description: "d",
        resources: declared,
        ...metadata,
      }),
      "manifest.yaml": JSON.stringify({ bases: bases.map(baseOf) }),
      dispatch: `#!/bin/sh\nstatus-set active "${name} ${revision}"`,
    };
    const entries = Object.entries({ ...(type === "charm" && own), ...files });
    this.releases.push({
      name,
      channel,
      type,
      revision,
      bases: type === "charm" ? bases.map(baseOf) : [null],
      metadata: own["metadata.yaml"],
      download: this.offer(`${name}_${revision}`, zip(entries.map(([path, text]) => [path, text, 0o100755]))),
      resources: Object.entries(resources).map(([each, texts]) =>
        texts.map((text, index) => ({
          name: each,
          type: "file",
          revision: index + 1,
          download: this.offer(`${name}_${revision}_${each}_${index}`, Buffer.from(text)),
        })),
      ),
    });
  }

  offer(name, bytes) {
    this.files.set(`/files/${name}`, bytes);
    const digest = createHash("sha256").update(bytes).digest("hex");
    return { url: `${this.url}/download/${name}`, size: bytes.length, "hash-sha-256": digest };
  }

  async serve(request, response) {
    const { pathname: path, searchParams: query } = new URL(request.url, this.url);
    const body = Buffer.concat(await request.toArray()).toString();
    this.requests.push(path);
    if (this.intercept(path, response)) return;
    // The real one sends downloads on to another host.
    if (path.startsWith("/download/"))
      return response.writeHead(302, { location: path.replace("download", "files") }).end();
    if (this.files.has(path)) return response.end(this.files.get(path));
    const reply = this.replyTo(path, query, body && JSON.parse(body));
    response.writeHead(reply ? 200 : 404, { "content-type": "application/json" });
    response.end(JSON.stringify(reply ?? { "error-list": [{ code: "not-found", message: "not found" }] }));
  }

  replyTo(path, query, body) {
    const last = path.split("/").at(-1);
    const libraries = (name, api, patch) =>
      this.libraries.filter(
        (each) => each["library-id"] === name && each.api === api && each.patch === (patch ?? each.patch),
      );
    if (path === "/v2/charms/refresh")
      return { results: body.actions.map((action) => this.resultOf(action)) };
    if (path.startsWith("/v2/charms/info/")) return this.listingOf(last);
    if (path === "/v2/charms/find") {
      const names = new Set(
        this.releases.map(({ name }) => name).filter((name) => name.includes(query.get("q"))),
      );
      return { results: [...names].map((name) => this.listingOf(name)) };
    }
    if (last !== "bulk") return libraries(last, Number(query.get("api")), Number(query.get("patch"))).at(-1);
    const found = body.flatMap((each) =>
      libraries(`${each["charm-name"]}.${each["library-name"]}`, each.api, each.patch).slice(-1),
    );
    return { libraries: found.map(({ content: _, ...rest }) => rest) };
  }

  resultOf({ name, channel, base, revision, "resource-revisions": pinned = [] }) {
    const failure = (code, extra) => ({ result: "error", error: { code, message: code, extra } });
    const all = this.releases.filter((each) => each.name === name);
    if (all.length === 0) return failure("name-not-found");
    const inChannel = all.filter((each) =>
      [channel, `latest/${channel}`, `${channel}/stable`].includes(each.channel),
    );
    const suits = (each) => each === null || (each.name === base.name && each.channel === base.channel);
    const found = base
      ? inChannel.findLast(({ bases }) => bases.some(suits))
      : all.find((each) => each.revision === revision);
    if (!found && base?.name === "NA" && inChannel.length > 0)
      return failure("invalid-charm-base", {
        "default-bases": inChannel.toReversed().flatMap(({ bases }) => bases),
      });
    if (!found)
      return failure("revision-not-found", {
        releases: all.flatMap((each) => each.bases.map((one) => ({ base: one, channel: each.channel }))),
      });
    const resources = found.resources.map(
      (revisions) =>
        revisions.find((each) =>
          pinned.some((pin) => pin.name === each.name && pin.revision === each.revision),
        ) ?? revisions.at(-1),
    );
    return {
      result: "install",
      name,
      "effective-channel": base && found.channel,
      charm: { ...found, resources },
    };
  }

  listingOf(name) {
    const all = this.releases.filter((each) => each.name === name);
    const revisionOf = (each) => ({ ...each, version: `${each.revision}`, "metadata-yaml": each.metadata });
    const channelOf = ({ channel }) => ({
      track: channel.split("/")[0],
      risk: channel.split("/")[1],
      "released-at": "2024-02-01T00:00:00+00:00",
    });
    return (
      all[0] && {
        type: all[0].type,
        id: `id-of-${name}`,
        name,
        result: {
          summary: `about ${name}`,
          description: "\x1b[31mred",
          publisher: { "display-name": "Tests" },
        },
        "default-release": { revision: revisionOf(all[0]) },
        "channel-map": all.map((each) => ({ channel: channelOf(each), revision: revisionOf(each) })),
      }
    );
  }
}

/** Starts a proxy that takes every tunnel to `url`, whichever host is asked for, and notes those hosts. */
export async function startProxy(url) {
  const hosts = [];
  const server = createServer().on("connect", (request, socket) => {
    hosts.push(request.url);
    const onward = connect(Number(new URL(url).port), "127.0.0.1");
    socket.write("HTTP/1.1 200 OK\r\n\r\n");
    for (const [from, to] of [
      [socket, onward],
      [onward, socket],
    ])
      from.on("error", () => to.destroy()).pipe(to);
  });
  return { hosts, url: await listen(server, onTestFinished) };
}
