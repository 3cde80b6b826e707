/** This is the agent's end of the shim's protocol. One connection carries one call of a hook tool. */

import { isUtf8 } from "node:buffer";
import { createServer, type Socket } from "node:net";
import { basename } from "node:path";
import { causeOf, Refusal, systemError } from "../../base/errors.ts";
import type { Frame } from "../../base/process/frames.ts";
import { encodeFrame, FrameReader, splitFields } from "../../base/process/frames.ts";
import { listenAt } from "../../base/unix-socket.ts";
import type { HookContext } from "../context/context.ts";
import { FROM_AGENT, FROM_SHIM, PROTOCOL_VERSION } from "./protocol.ts";

/** A caller gives access to the calling process's files. Each method rejects with the system error that it met. */
export interface Caller {
  readStdin(): Promise<Buffer>;
  readFile(path: string): Promise<Buffer>;
  writeFile(path: string, text: string): Promise<void>;
  /** Gives a signal that aborts when the calling process has gone. */
  whenGone(): AbortSignal;
}

export interface ToolRequest {
  readonly tool: string;
  readonly args: readonly string[];
  /** The number of the first argument that was not UTF-8. Its other bytes have become replacement characters. */
  readonly garbled?: number | undefined;
  readonly caller: Caller;
  /** Returns the context of the caller's job, and throws a refusal unless that job is still running. */
  context(): HookContext;
}

export interface ToolReply {
  readonly stdout: string | Buffer;
  readonly stderr: string | Buffer;
  readonly status: number;
}

export type ServeTool = (request: ToolRequest) => Promise<ToolReply>;

/** Linux allows a command line of a few MiB at most. */
const MAX_FRAME_BYTES = 8 * 1024 * 1024;
const MAX_INPUT_BYTES = 64 * 1024 * 1024;
/** This much more input is read, and dropped, once a call has been refused in the middle of sending some. */
const MAX_DRAINED_BYTES = 16 * 1024 * 1024;

const HOOK_ENDED_MESSAGE = "this hook has ended; hook tools work only while their hook runs";

export class ToolSocket {
  private readonly contexts = new Map<string, HookContext>();
  private readonly connections = new Set<Socket>();
  private readonly server = createServer((socket) => this.accept(socket));

  static async listen(path: string, serve: ServeTool): Promise<ToolSocket> {
    const socket = new ToolSocket(path, serve);
    await listenAt(socket.server, path);
    return socket;
  }

  private constructor(
    readonly path: string,
    private readonly serve: ServeTool,
  ) {}

  /** Answers calls that carry the context's id, until the function that it returns is called. */
  admit(context: HookContext): () => void {
    this.contexts.set(context.id, context);
    return () => this.contexts.delete(context.id);
  }

  close(): void {
    this.server.close();
    for (const socket of this.connections) socket.destroy();
  }

  private accept(socket: Socket): void {
    this.connections.add(socket);
    socket.on("close", () => this.connections.delete(socket));
    new Call(socket, (payload, caller) => this.answer(payload, caller));
  }

  private async answer(payload: Buffer, caller: Caller): Promise<ToolReply> {
    if (payload[0] !== PROTOCOL_VERSION)
      throw new Refusal("this hook tool belongs to another version of charmer");
    const [contextId, , ...argv] = splitFields(payload.subarray(1));
    const invalid = argv.findIndex((word, index) => index > 0 && !isUtf8(word));
    const [program = "", ...args] = argv.map(String);
    const id = clientIdIn(args) ?? String(contextId ?? "");
    const context = (): HookContext => {
      const running = this.contexts.get(id);
      if (!running) throw new Refusal(id ? HOOK_ENDED_MESSAGE : "JUJU_CONTEXT_ID not set");
      return running;
    };
    return this.serve({
      tool: basename(program),
      args,
      garbled: invalid < 0 ? undefined : invalid,
      caller,
      context,
    });
  }
}

/** In 2012 a tool could name its hook by a flag, in place of a variable. */
function clientIdIn(args: readonly string[]): string | undefined {
  const at = args.findIndex((word) => /^--(?:$|client-id(?:$|=))/.test(word));
  if (at < 0 || args[at] === "--") return undefined;
  return args[at]?.split("=")[1] ?? args[at + 1];
}

interface Transfer {
  readonly chunks: Buffer[];
  size: number;
  resolve(bytes: Buffer): void;
  reject(error: Error): void;
}

class Call implements Caller {
  private stage: "new" | "serving" | "answered" = "new";
  private transfer: Transfer | undefined;
  private drained = 0;

  constructor(
    private readonly socket: Socket,
    private readonly answer: (payload: Buffer, caller: Caller) => Promise<ToolReply>,
  ) {
    const reader = new FrameReader(MAX_FRAME_BYTES);
    socket.on("data", (chunk: Buffer) => {
      try {
        if (this.stage === "answered") this.drain(chunk);
        else for (const frame of reader.push(chunk)) this.receive(frame);
      } catch (error) {
        this.refuse(error);
      }
    });
    socket.on("error", () => {}).on("close", () => this.transfer?.reject(new Error("the caller has gone")));
  }

  readStdin(): Promise<Buffer> {
    return this.ask(FROM_AGENT.readStdin, "");
  }

  readFile(path: string): Promise<Buffer> {
    return this.ask(FROM_AGENT.readFile, path);
  }

  async writeFile(path: string, text: string): Promise<void> {
    await this.ask(FROM_AGENT.writeFile, `${path}\0${text}`);
  }

  whenGone(): AbortSignal {
    const gone = new AbortController();
    this.socket.once("close", () => gone.abort());
    return gone.signal;
  }

  private ask(type: string, payload: string): Promise<Buffer> {
    if (!this.socket.writable) return Promise.reject(new Error("the caller has gone"));
    this.socket.write(encodeFrame(type, payload));
    return new Promise((resolve, reject) => {
      this.transfer = { chunks: [], size: 0, resolve, reject };
    });
  }

  private receive({ type, payload }: Frame): void {
    const { transfer } = this;
    if (this.stage === "new" && type === FROM_SHIM.call) {
      this.stage = "serving";
      this.answer(payload, this).then(
        (reply) => this.finish(reply),
        (error) => this.refuse(error),
      );
    } else if (transfer && type === FROM_SHIM.data) {
      transfer.size += payload.length;
      if (transfer.size > MAX_INPUT_BYTES)
        throw new Refusal(`the input exceeds ${MAX_INPUT_BYTES / 2 ** 20} MiB`);
      transfer.chunks.push(payload);
    } else if (transfer && (type === FROM_SHIM.done || type === FROM_SHIM.failed)) {
      this.transfer = undefined;
      if (type === FROM_SHIM.done) transfer.resolve(Buffer.concat(transfer.chunks));
      else transfer.reject(systemError(payload[0] || 1));
    } else {
      throw new Refusal("the hook tool sent a frame out of turn");
    }
  }

  private drain(chunk: Buffer): void {
    this.drained += chunk.length;
    if (this.drained > MAX_DRAINED_BYTES) this.socket.destroy();
  }

  private refuse(error: unknown): void {
    this.finish({ stdout: "", stderr: `ERROR ${causeOf(error)}\n`, status: 1 });
  }

  private finish({ stdout, stderr, status }: ToolReply): void {
    if (this.stage === "answered") return;
    this.stage = "answered";
    const frames = [
      ...(stdout.length > 0 ? [encodeFrame(FROM_AGENT.stdout, stdout)] : []),
      ...(stderr.length > 0 ? [encodeFrame(FROM_AGENT.stderr, stderr)] : []),
      encodeFrame(FROM_AGENT.exit, Buffer.of(status)),
    ];
    // Hanging up on a shim that is still sending would fail its write, and Node then drops the answer unread.
    if (this.transfer) this.socket.end(Buffer.concat(frames));
    else this.socket.write(Buffer.concat(frames), () => this.socket.destroy());
  }
}
