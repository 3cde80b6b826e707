import type { Socket } from "node:net";
import type { WebSocket } from "ws";

const PING_MS = 2000;
const SILENT_PINGS = 5;

/**
 * Pings the other side, and ends the connection when nothing has arrived for ten seconds. Part of a long message counts
 * as an arrival.
 */
export function keepAlive(socket: WebSocket): void {
  const { _socket: connection } = socket as WebSocket & { _socket: Socket };
  let [lastBytesRead, silentPings] = [connection.bytesRead, 0];
  const timer = setInterval(() => {
    silentPings = connection.bytesRead === lastBytesRead ? silentPings + 1 : 0;
    lastBytesRead = connection.bytesRead;
    if (silentPings >= SILENT_PINGS) socket.terminate();
    else socket.ping();
  }, PING_MS);
  socket.once("close", () => clearInterval(timer));
}
