/**
 * These functions use Unix sockets at paths of any length. The kernel takes only 107 bytes, so a socket is named
 * through a descriptor of its directory.
 */
import { once } from "node:events";
import { chmodSync, closeSync, openSync, rmSync } from "node:fs";
import { connect, type Server, type Socket } from "node:net";
import { basename, dirname } from "node:path";
import { errorCode } from "./errors.ts";

const shortPath = (directory: number, path: string): string => `/proc/self/fd/${directory}/${basename(path)}`;

/** Listens at `path`, for this user only, in place of any socket that a dead process left there. */
export async function listenAt(server: Server, path: string): Promise<void> {
  rmSync(path, { force: true });
  const directory = openSync(dirname(path), "r");
  // Closing the server deletes the socket by the name that it was given, so the descriptor must last.
  server.once("close", () => closeSync(directory));
  await once(server.listen(shortPath(directory, path)), "listening");
  chmodSync(path, 0o600);
}

/** Connects to `path`, or returns undefined if nothing listens there. */
export async function connectTo(path: string): Promise<Socket | undefined> {
  let directory: number | undefined;
  try {
    directory = openSync(dirname(path), "r");
    const socket = connect(shortPath(directory, path));
    await once(socket, "connect");
    return socket;
  } catch (error) {
    if (["ENOENT", "ECONNREFUSED", "ECONNRESET"].includes(errorCode(error) ?? "")) return undefined;
    throw error;
  } finally {
    if (directory !== undefined) closeSync(directory);
  }
}
