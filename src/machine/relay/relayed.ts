import { constants } from "node:os";
import type { Readable, Writable } from "node:stream";
import type { TerminalSize } from "../../api/sessions.ts";
import { causeOf, systemError } from "../../base/errors.ts";
import { encodeFrame, type Frame, FrameReader } from "../../base/process/frames.ts";
import type { Exit, StreamName } from "../exit.ts";
import { killedBy } from "../exit.ts";
import { FROM_RELAY, MAX_PAYLOAD_BYTES, sizeText, TO_RELAY } from "./protocol.ts";

/** If a listener returns a promise, no more output is read until that has resolved. */
export type OutputListener = (stream: StreamName, chunk: Buffer) => Promise<unknown> | undefined;

/** This is the daemon's end of one process that a relay runs, or of one connection that it has made to a port. */
export class Relayed {
  /** This resolves as soon as the process has exited. One whose relay is lost counts as killed. */
  readonly exit: Promise<Exit>;
  /** This resolves when the last of the output has been delivered. */
  readonly closed: Promise<void>;
  private settle: (exit: Exit) => void = () => {};
  private pauses = 0;

  /** Sends `request`, which is an encoded frame, to a relay that is waiting for one. */
  constructor(
    private readonly toRelay: Writable,
    private readonly fromRelay: Readable,
    request: Buffer,
    private readonly onOutput: OutputListener,
  ) {
    this.exit = new Promise((resolve) => {
      this.settle = resolve;
    });
    this.closed = new Promise((resolve) => fromRelay.once("close", resolve));
    void this.closed.then(() => {
      this.settle({ kind: "signalled", signal: "SIGKILL" });
      toRelay.destroy();
    });

    const reader = new FrameReader(MAX_PAYLOAD_BYTES);
    fromRelay.on("data", (chunk: Buffer) => {
      try {
        for (const frame of reader.push(chunk)) this.receive(frame);
      } catch {
        // Whatever runs in a container can write to the relay's socket, and what is not a frame ends the connection.
        this.hangUp();
      }
    });
    // An error is always followed by "close".
    for (const stream of [toRelay, fromRelay]) stream.on("error", () => {});
    toRelay.write(request);
  }

  /** Resolves when the input has been handed on, or can no longer be. */
  write(bytes: Buffer): Promise<void> {
    return new Promise((resolve) => this.toRelay.write(encodeFrame(TO_RELAY.input, bytes), () => resolve()));
  }

  endInput(): void {
    this.toRelay.write(encodeFrame(TO_RELAY.endInput));
  }

  resize(size: TerminalSize): void {
    this.toRelay.write(encodeFrame(TO_RELAY.resize, sizeText(size)));
  }

  /** Signals the process's group. What is left of the group is killed when the process has exited. */
  signal(name: "SIGTERM" | "SIGKILL"): void {
    this.toRelay.write(encodeFrame(TO_RELAY.signal, Buffer.of(constants.signals[name])));
  }

  /** Closes the connection, on which the relay kills the process's group or hangs up its terminal. */
  hangUp(): void {
    this.toRelay.destroy();
    this.fromRelay.destroy();
  }

  private receive({ type, payload }: Frame): void {
    const [number = 0] = payload;
    if (type === FROM_RELAY.stdout) this.deliver("stdout", payload);
    else if (type === FROM_RELAY.stderr) this.deliver("stderr", payload);
    else if (type === FROM_RELAY.exited) this.settle({ kind: "exited", code: number });
    else if (type === FROM_RELAY.killed) this.settle(killedBy(number));
    else if (type === FROM_RELAY.failed)
      this.settle({ kind: "unstartable", cause: causeOf(systemError(number)) });
  }

  private deliver(stream: StreamName, chunk: Buffer): void {
    const taken = this.onOutput(stream, chunk);
    if (!taken) return;
    this.pauses++;
    this.fromRelay.pause();
    void taken.then(() => --this.pauses === 0 && this.fromRelay.resume());
  }
}
