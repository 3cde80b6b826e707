import { chmodSync } from "node:fs";
import { createServer, type Socket } from "node:net";
import { encodeFrame, type Frame, FrameReader } from "../../base/process/frames.ts";
import { Semaphore } from "../../base/semaphore.ts";
import { listenAt } from "../../base/unix-socket.ts";
import type { FileFacts } from "../instance.ts";
import { encodeFields, FROM_RELAY, MAX_PAYLOAD_BYTES, RELAY_VERSION, TO_RELAY } from "./protocol.ts";
import { type OutputListener, Relayed } from "./relayed.ts";

/** A relay that takes this long to connect again or to answer is taken to be frozen or gone. */
const SILENCE_MS = 20_000;

const FILE_KINDS: Readonly<Record<string, "missing" | "file" | "other">> = { "-": "missing", f: "file" };

/** The relay of a container cannot be reached, as when the container has stopped. */
export class RelayLost extends Error {
  constructor() {
    super("the machine does not answer");
  }
}

/** This is the daemon's end of a container's relay. It keeps the relay's idle connection, and hands it out for work. */
export class RelayListener {
  /** This is the id of the container's boot, for as long as its relay is in touch. */
  boot: string | undefined;
  private readonly server = createServer((socket) => this.accept(socket));
  private readonly sockets = new Set<Socket>();
  /** Requests use the idle connection one at a time. */
  private readonly turn = new Semaphore();
  private idle: Socket | undefined;
  private answers: Buffer[] = [];
  /** This wakes the request whose turn it is. */
  private onProgress: () => void = () => {};
  private silence: NodeJS.Timeout | undefined;

  constructor(private readonly onBootChange: () => void) {}

  /** Listens for any user, since root in the container is another user of the host. The directories above keep it private. */
  async listen(path: string): Promise<void> {
    await listenAt(this.server, path);
    chmodSync(path, 0o666);
  }

  /** Has the relay act on `request`, an encoded frame that asks for a process or for a connection to a port. */
  open(request: Buffer, onOutput: OutputListener): Promise<Relayed> {
    return this.turn.run(async () => {
      const socket = await this.until(() => this.idle);
      this.idle = undefined;
      this.expectWord();
      return new Relayed(socket, socket.removeAllListeners("data"), request, onOutput);
    });
  }

  inspect(paths: readonly string[]): Promise<FileFacts[]> {
    return this.turn.run(async () => {
      const socket = await this.until(() => this.idle);
      this.answers = [];
      this.expectWord();
      socket.write(encodeFields(TO_RELAY.inspect, paths));
      const answers = await this.until(() => {
        if (socket !== this.idle) throw new RelayLost();
        return this.answers.length === paths.length ? this.answers : undefined;
      });
      clearTimeout(this.silence);
      return answers.map((answer): FileFacts => {
        const letter = answer.toString("latin1", 0, 1);
        return letter === "x"
          ? { kind: "program", start: answer.subarray(1) }
          : { kind: FILE_KINDS[letter] ?? "other" };
      });
    });
  }

  /** Ends every connection, and with it whatever the relay is running. A relay that lives connects again. */
  disconnect(): void {
    for (const socket of this.sockets) socket.destroy();
    this.lose();
  }

  close(): void {
    this.server.close();
    this.disconnect();
  }

  private accept(socket: Socket): void {
    const reader = new FrameReader(MAX_PAYLOAD_BYTES);
    this.sockets.add(socket);
    socket
      .on("error", () => {})
      .on("close", () => {
        this.sockets.delete(socket);
        if (socket === this.idle) this.lose();
      });
    socket.on("data", (chunk: Buffer) => {
      try {
        for (const frame of reader.push(chunk)) this.receive(socket, frame);
      } catch {
        socket.destroy();
      }
    });
  }

  private receive(socket: Socket, { type, payload }: Frame): void {
    if (type === FROM_RELAY.answer && socket === this.idle && this.answers.length < 100) {
      this.answers.push(payload);
      this.onProgress();
    } else if (type !== FROM_RELAY.hello) {
      socket.destroy();
    } else if (payload[0] !== RELAY_VERSION) {
      socket.end(encodeFrame(TO_RELAY.restart));
    } else {
      this.setIdle(socket, payload.toString("latin1", 1, 100));
    }
  }

  private lose(): void {
    this.setIdle(undefined, undefined);
  }

  private setIdle(socket: Socket | undefined, boot: string | undefined): void {
    const [old, oldBoot] = [this.idle, this.boot];
    [this.idle, this.boot] = [socket, boot];
    if (old !== socket) old?.destroy();
    clearTimeout(this.silence);
    this.onProgress();
    if (boot !== oldBoot) this.onBootChange();
  }

  private expectWord(): void {
    clearTimeout(this.silence);
    this.silence = setTimeout(() => this.lose(), SILENCE_MS);
  }

  /** Waits until `find` gives something, and rejects if the relay is lost first. */
  private async until<T>(find: () => T | undefined): Promise<T> {
    for (;;) {
      if (this.boot === undefined) throw new RelayLost();
      const found = find();
      if (found !== undefined) return found;
      await new Promise<void>((resolve) => {
        this.onProgress = resolve;
      });
    }
  }
}
