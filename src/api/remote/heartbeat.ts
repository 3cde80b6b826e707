import type { Socket } from "node:net";
import type { WebSocket } from "ws";

const PING_MS = 2000;
const SILENT_PINGS = 5;

/** Ends a connection on which nothing has arrived for ten seconds. Part of a long message counts. */
export function keepAlive(socket: WebSocket): void {
  const { _socket: connection } = socket as WebSocket & { _socket: Socket };
  let [heard, silent] = [connection.bytesRead, 0];
  const timer = setInterval(() => {
    silent = connection.bytesRead === heard ? silent + 1 : 0;
    heard = connection.bytesRead;
    if (silent >= SILENT_PINGS) socket.terminate();
    else socket.ping();
  }, PING_MS);
  socket.once("close", () => clearInterval(timer));
}
