/** This file opens a client over a connection to a daemon on another host. */

import type { IncomingHttpHeaders } from "node:http";
import type { Socket } from "node:net";
import { WebSocket } from "ws";
import { Refusal } from "../../base/errors.ts";
import { Client } from "../client.ts";
import { keepAlive } from "./heartbeat.ts";

/** A daemon that cannot serve now, such as a standby controller, has turned a connection away with these headers. */
export class Unavailable extends Error {
  constructor(
    message: string,
    readonly headers: IncomingHttpHeaders,
  ) {
    super(message);
  }
}

/**
 * Opens a client that closes if the connection falls silent. It rejects with a refusal if the daemon has turned down the
 * credentials in `headers`.
 */
export function clientOver(connection: Socket, headers: Record<string, string>): Promise<Client> {
  const socket = new WebSocket("ws://localhost/", {
    createConnection: () => connection,
    headers,
    perMessageDeflate: false,
    maxPayload: 0,
  });
  return new Promise((resolve, reject) => {
    // Once the socket is open, an error needs no handling, since "close" always follows it.
    socket.on("error", reject).once("upgrade", ({ headers: greeting }) =>
      socket.once("open", () => {
        keepAlive(socket);
        resolve(new Client(socket, greeting));
      }),
    );
    socket.once("unexpected-response", (_, { statusCode, statusMessage = "", headers: answer }) => {
      reject(statusCode === 401 ? new Refusal(statusMessage) : new Unavailable(statusMessage, answer));
      connection.destroy();
    });
  });
}
