/**
 * This is as much of a WebSocket client as the home's own socket needs. The library ws, which serves everywhere else,
 * loads Node's HTTP and crypto modules, and would make every command a quarter slower.
 */

import { EventEmitter } from "node:events";
import type { Socket } from "node:net";

/** A random key and a random mask protect proxies from browsers, and there is neither on a Unix socket. */
const HANDSHAKE = [
  "GET / HTTP/1.1",
  "Host: localhost",
  "Connection: Upgrade",
  "Upgrade: websocket",
  "Sec-WebSocket-Version: 13",
  "Sec-WebSocket-Key: AAAAAAAAAAAAAAAAAAAAAA==",
  "\r\n",
].join("\r\n");

const OPCODES = { continuation: 0, text: 1, binary: 2, close: 8, ping: 9, pong: 10 };
const [FINAL, MASKED] = [0x80, 0x80];
/** These values of a frame's second byte say that its length follows, in two bytes or in eight. */
const [SHORT, LONG] = [126, 127];

/** It emits `open` with the server's headers, then `message` with each message, and at last `close`. */
export class LocalWebSocket extends EventEmitter {
  private isOpen = false;
  private unread: Buffer[] = [];
  private unreadBytes = 0;
  /** Nothing can be read until this many bytes are unread. */
  private neededBytes = 0;
  private readonly fragments: Buffer[] = [];

  constructor(private readonly connection: Socket) {
    super();
    connection
      .on("data", (chunk: Buffer) => this.receive(chunk))
      .on("error", () => {})
      .on("close", () => this.emit("close"))
      .write(HANDSHAKE);
  }

  send(text: string): void {
    this.sendFrame(OPCODES.text, Buffer.from(text));
  }

  ping(): void {
    this.sendFrame(OPCODES.ping, Buffer.alloc(0));
  }

  terminate(): void {
    this.connection.destroy();
  }

  private sendFrame(opcode: number, payload: Buffer): void {
    const { length } = payload;
    const lengthBytes = length < SHORT ? 0 : length < 2 ** 16 ? 2 : 8;
    // The last four bytes are the mask, whose zeros leave the payload as it is.
    const header = Buffer.alloc(2 + lengthBytes + 4);
    header[0] = FINAL | opcode;
    header[1] = MASKED | (lengthBytes === 0 ? length : lengthBytes === 2 ? SHORT : LONG);
    if (lengthBytes === 2) header.writeUInt16BE(length, 2);
    if (lengthBytes === 8) header.writeUIntBE(length, 4, 6);
    this.connection.write(Buffer.concat([header, payload]));
  }

  private receive(chunk: Buffer): void {
    this.unread.push(chunk);
    this.unreadBytes += chunk.length;
    if (this.unreadBytes < this.neededBytes) return;
    let bytes = Buffer.concat(this.unread);
    while (!this.connection.destroyed) {
      const used = this.isOpen ? this.readFrame(bytes) : this.readGreeting(bytes);
      if (used === 0) break;
      bytes = bytes.subarray(used);
    }
    [this.unread, this.unreadBytes] = [[bytes], bytes.length];
  }

  /** This and `readFrame` give the number of bytes that they have used, which is 0 if they need more. */
  private readGreeting(bytes: Buffer): number {
    const end = bytes.indexOf("\r\n\r\n");
    if (end < 0) return 0;
    const [status = "", ...lines] = bytes.toString("latin1", 0, end).split("\r\n");
    const headers = lines.map((line) => line.split(/: *(.*)/, 2));
    this.isOpen = status.startsWith("HTTP/1.1 101 ");
    if (this.isOpen)
      this.emit("open", Object.fromEntries(headers.map(([name = "", value]) => [name.toLowerCase(), value])));
    else this.terminate();
    return end + 4;
  }

  private readFrame(bytes: Buffer): number {
    const [first = 0, second = 0] = [bytes[0], bytes[1]];
    const start = 2 + (second === SHORT ? 2 : second === LONG ? 8 : 0);
    this.neededBytes = start;
    if (bytes.length < start) return 0;
    const end =
      start + (second === SHORT ? bytes.readUInt16BE(2) : second === LONG ? bytes.readUIntBE(4, 6) : second);
    this.neededBytes = end;
    if (bytes.length < end) return 0;

    const [opcode, payload] = [first & 0x0f, bytes.subarray(start, end)];
    if (opcode === OPCODES.close) this.terminate();
    if (opcode === OPCODES.ping) this.sendFrame(OPCODES.pong, payload);
    if (opcode <= OPCODES.binary) {
      this.fragments.push(payload);
      if (first & FINAL) this.emit("message", Buffer.concat(this.fragments.splice(0)));
    }
    return end;
  }
}
