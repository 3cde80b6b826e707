import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { createServer } from "node:https";
import { text } from "node:stream/consumers";
import { expect, onTestFinished, test } from "vitest";
import { Upstream } from "../../src/api/remote/upstream.ts";
import { identityFrom } from "../../src/controller/access/identity.ts";
import { socketServer } from "../../src/controller/api-server.ts";
import { gateway } from "../../src/daemon/network/gateway.ts";

/** A controller whose every answer the test gives. `onCall` gets the number of the call and a way to reply. */
async function scripted({ onCall, onTransfer }) {
  const { tls, pin } = identityFrom(randomBytes(32));
  const [server, sockets, calls, events] = [createServer(tls, onTransfer), socketServer(), [], []];
  server.on("upgrade", (request, connection, head) =>
    sockets.handleUpgrade(request, connection, head, (socket) =>
      socket.on("message", (data) => {
        const { id, params } = JSON.parse(data);
        onCall(
          calls.push(params),
          (reply) => socket.send(JSON.stringify({ id, ...reply })),
          () => socket.close(),
        );
      }),
    ),
  );
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => server.close().closeAllConnections());
  const address = `127.0.0.1:${server.address().port}`;
  const upstream = new Upstream({ pin, addresses: () => [address], headers: {} });
  const exchange = { signal: new AbortController().signal, emit: async (event) => void events.push(event) };
  const ask = (method, params) => gateway(() => upstream)(method)(params, exchange);
  return { upstream, address, ask, calls, events };
}

test.each([
  ["wait", "timeoutMs"],
  ["showTask", "waitMs"],
])("a repeated %s has only the time that is left", async (method, field) => {
  const onCall = (count, reply, hangUp) => (count < 3 ? hangUp() : reply({ result: "done" }));
  const { ask, calls } = await scripted({ onCall });
  expect(await ask(method, { [field]: 600_000 })).toBe("done");
  expect(calls[2][field]).toBeLessThan(calls[0][field]);
});

test("a request that always loses its connection is given up", async () => {
  const { ask } = await scripted({ onCall: (_count, _reply, hangUp) => hangUp() });
  await expect(ask("status", {})).rejects.toThrow(/stopped before it answered; try again/);
});

test("a log that is cut short is followed on without its backlog, or else is an error", async () => {
  const onCall = (count, reply, hangUp) => {
    if (count > 1) reply({ event: [count] });
    if (count < 3) hangUp();
    else reply({ result: null });
  };
  const [followed, printed] = [await scripted({ onCall }), await scripted({ onCall })];
  await followed.ask("logs", { backlog: 10, follow: true });
  expect([followed.calls.map(({ backlog }) => backlog), followed.events]).toEqual([
    [10, 10, 0],
    [[2], [3]],
  ]);
  await expect(printed.ask("logs", { backlog: 10, follow: false })).rejects.toThrow(/stopped before/);
});

test("a transfer that stands still or is called off fails for its reader", async () => {
  const { upstream, address } = await scripted({ onTransfer: (_, response) => response.write("a part") });
  const stalled = await upstream.transfer(address, "GET", "/");
  stalled.socket.setTimeout(1);
  await expect(text(stalled)).rejects.toThrow("it does not answer");

  const stop = new AbortController();
  const calledOff = text(await upstream.transfer(address, "GET", "/", { signal: stop.signal }));
  stop.abort(new Error("enough"));
  await expect(calledOff).rejects.toThrow("enough");
});
