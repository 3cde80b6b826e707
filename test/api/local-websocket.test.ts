import { once } from "node:events";
import { createServer } from "node:http";
import { connect } from "node:net";
import { join } from "node:path";
import { Duplex } from "node:stream";
import { expect, onTestFinished, test } from "vitest";
import { WebSocketServer } from "ws";
import { LocalWebSocket } from "../../src/api/local-websocket.ts";
import { scratch } from "../support/scratch.ts";

/** Connects to the real library's server. With `pieceBytes`, what that sends arrives in pieces of that size. */
async function connected(pieceBytes) {
  const [http, path] = [createServer(), join(scratch(), "socket")];
  const server = new WebSocketServer({ server: http }).on("headers", (headers) =>
    headers.push("Some-Word: a: b"),
  );
  await once(http.listen(path), "listening");
  const connection = connect(path);
  onTestFinished(() => {
    connection.destroy();
    http.close();
  });
  const inPieces = new Duplex({ read() {}, write: (chunk, _, done) => connection.write(chunk, done) });
  connection.on("data", (chunk) => {
    for (let at = 0; pieceBytes && at < chunk.length; at += pieceBytes)
      inPieces.push(chunk.subarray(at, at + pieceBytes));
  });
  const client = new LocalWebSocket(pieceBytes ? inPieces : connection);
  const [[peer], [greeting]] = await Promise.all([once(server, "connection"), once(client, "open")]);
  expect(greeting["some-word"]).toBe("a: b");
  return { client, peer };
}

test.each([
  [undefined, [0, 125, 126, 65_535, 65_536, 3_000_000]],
  [1, [0, 125, 126, 65_536]],
  [7, [1, 2, 3, 200, 4]],
])("messages of every length pass both ways, in pieces of %s bytes", async (pieceBytes, lengths) => {
  const { client, peer } = await connected(pieceBytes);
  const texts = lengths.map((length) => "é".repeat(length / 2) + "x".repeat(length % 2));
  const received = [];
  client.on("message", (data) => received.push(`${data}`));
  peer.on("message", (data) => peer.send(`${data}`));
  for (const text of texts) client.send(text);
  await expect.poll(() => received.length).toBe(texts.length);
  expect(received).toEqual(texts);
});

test("it joins fragments, answers pings, and closes when the server does", async () => {
  const { client, peer } = await connected();
  peer.send("one ", { fin: false });
  peer.ping("word");
  peer.send("message");
  const [[message], [pong]] = await Promise.all([once(client, "message"), once(peer, "pong")]);
  expect([`${message}`, `${pong}`]).toEqual(["one message", "word"]);
  client.ping();
  await once(peer, "ping");
  peer.close();
  await once(client, "close");
});
