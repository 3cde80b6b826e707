// One end of the firewaller's test traffic. It takes a JSON request on each line, and answers on a line.
import { createSocket } from "node:dgram";
import { once } from "node:events";
import { connect, createServer, isIPv6 } from "node:net";
import { createInterface } from "node:readline";

const held = new Map();
const echoed = (socket, event) => once(socket, event).then(() => true);

const actions = {
  async listen({ port }) {
    const tcp = createServer((socket) => socket.on("error", () => {}).pipe(socket)).listen(port, "::");
    const udp = createSocket("udp6").on("message", (data, from) => udp.send(data, from.port, from.address));
    await Promise.all([once(tcp, "listening"), once(udp.bind(port), "listening")]);
    return true;
  },
  /** With `hold`, the connection is kept under that name and used again. */
  tcp({ host, port, localPort, hold }) {
    const socket = held.get(hold) ?? connect({ host, port, localPort });
    if (hold) held.set(hold, socket);
    socket.write("?");
    return echoed(socket, "data");
  },
  udp({ host, port }) {
    const socket = createSocket(isIPv6(host) ? "udp6" : "udp4");
    socket.send("?", port, host);
    return echoed(socket, "message");
  },
};

createInterface({ input: process.stdin })
  .on("close", () => process.exit())
  .on("line", async (line) => {
    const { id, action, ...request } = JSON.parse(line);
    const answer = await actions[action](request).catch((error) => error.code);
    console.log(JSON.stringify({ id, answer }));
  });
