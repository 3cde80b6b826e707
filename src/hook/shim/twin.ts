/** This program is shim.c in TypeScript, for hosts with no C compiler. It is run as `node twin TOOL ARGUMENT…`. */

import { closeSync, openSync, readFileSync, readlinkSync, readSync, writeFileSync, writeSync } from "node:fs";
import type { Socket } from "node:net";
import { setImmediate as nextTurn } from "node:timers/promises";
import { errorCode } from "../../base/errors.ts";
import type { Frame } from "../../base/process/frames.ts";
import { encodeFrame, FrameReader, splitFields } from "../../base/process/frames.ts";
import { connectTo } from "../../base/unix-socket.ts";
import { FROM_AGENT, FROM_SHIM, PROTOCOL_VERSION } from "./protocol.ts";

const CHUNK_BYTES = 65536;

function die(message: string): never {
  writeSync(2, `ERROR ${message}\n`);
  process.exit(1);
}

/**
 * Repeats a read or write until it no longer fails with EAGAIN. Plain reads and writes leave the caller's streams as
 * they were, where `process.stdin` would not.
 */
function retryUntilReady(operation: () => number): number {
  for (;;) {
    try {
      return operation();
    } catch (error) {
      if (errorCode(error) !== "EAGAIN") throw error;
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 1);
    }
  }
}

function print(fd: number, bytes: Buffer): boolean {
  try {
    for (let done = 0; done < bytes.length; ) done += retryUntilReady(() => writeSync(fd, bytes, done));
    return true;
  } catch {
    return false;
  }
}

/** Sends a frame, and resolves to whether the agent is still listening. */
function send(agent: Socket, type: string, payload?: Buffer): Promise<boolean> {
  return new Promise((resolve) => agent.write(encodeFrame(type, payload), (error) => resolve(!error)));
}

async function sendOutcome(agent: Socket, work: () => Promise<void> | void): Promise<void> {
  try {
    await work();
    await send(agent, FROM_SHIM.done);
  } catch (error) {
    await send(agent, FROM_SHIM.failed, Buffer.of(-((error as NodeJS.ErrnoException).errno ?? -1)));
  }
}

async function sendContents(agent: Socket, fd: number): Promise<void> {
  const chunk = Buffer.allocUnsafe(CHUNK_BYTES);
  for (;;) {
    const count = retryUntilReady(() => readSync(fd, chunk));
    if (count === 0 || !(await send(agent, FROM_SHIM.data, chunk.subarray(0, count)))) return;
    // The agent may have refused the rest, and its answer is read only between turns of the event loop.
    await nextTurn();
  }
}

async function handleFrame(agent: Socket, { type, payload }: Frame): Promise<void> {
  switch (type) {
    case FROM_AGENT.readStdin:
      return sendOutcome(agent, () => sendContents(agent, 0));
    case FROM_AGENT.readFile:
      return sendOutcome(agent, () => {
        const fd = openSync(payload, "r");
        return sendContents(agent, fd).finally(() => closeSync(fd));
      });
    case FROM_AGENT.writeFile: {
      const end = payload.indexOf(0);
      return sendOutcome(agent, () => writeFileSync(payload.subarray(0, end), payload.subarray(end + 1)));
    }
    case FROM_AGENT.stdout:
      return void (print(1, payload) || die("cannot write to standard output"));
    case FROM_AGENT.stderr:
      return void print(2, payload);
    case FROM_AGENT.exit:
      return process.exit(payload[0]);
    default:
      die("the unit agent sent a malformed frame");
  }
}

function callPayload(context: string): Buffer {
  // `process.argv` has lost any bytes that are not UTF-8.
  const argv = splitFields(readFileSync("/proc/self/cmdline")).slice(2 - process.argv.length);
  const fields = [Buffer.from(context), readlinkSync("/proc/self/cwd", "buffer"), ...argv];
  return Buffer.concat([Buffer.of(PROTOCOL_VERSION), ...fields.flatMap((field) => [field, Buffer.of(0)])]);
}

/** Finds the socket as shim.c does. */
function socketPath(): string | undefined {
  const words = process.argv
    .slice(3)
    .flatMap((word) => (word.startsWith("--socket=") ? ["-s", word.slice(9)] : word));
  const named = words.find((_, index) => ["-s", "--socket"].includes(words[index - 1] ?? ""));
  return process.env.JUJU_AGENT_SOCKET_ADDRESS ?? named ?? process.env.JUJU_AGENT_SOCKET;
}

async function main(): Promise<void> {
  const [context, path] = [process.env.JUJU_CONTEXT_ID ?? process.env.JUJU_CLIENT_ID, socketPath()];
  if (path === undefined)
    die(`${context === undefined ? "JUJU_CONTEXT_ID" : "JUJU_AGENT_SOCKET_ADDRESS"} not set`);
  const agent = await connectTo(path).catch(() => undefined);
  if (!agent) die("cannot reach the unit agent; hook tools work only while their hook runs");

  const reader = new FrameReader(2 ** 32);
  agent.on("data", (chunk: Buffer) => {
    for (const frame of reader.push(chunk)) void handleFrame(agent, frame);
  });
  agent.on("error", () => {}).on("close", () => die("the unit agent closed the connection"));
  await send(agent, FROM_SHIM.call, callPayload(context ?? ""));
}

void main();
