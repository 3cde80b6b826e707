/**
 * The host cannot reach the addresses of rootless containers. This file gives each a loopback address instead, and passes
 * what arrives on the ports that its units have opened through its relay.
 */

import { createSocket, type RemoteInfo } from "node:dgram";
import { once } from "node:events";
import { createServer, type Socket } from "node:net";
import { causeOf, errorCode } from "../../base/errors.ts";
import type { PortRange } from "../../model/core/records.ts";
import type { OutputListener, Relayed } from "../relay/relayed.ts";

/** Each port costs the daemon a socket, so a unit that opens a vast range gets only this many. */
const MAX_PORTS = 1000;
/** A UDP peer is forgotten after this long without a datagram. */
const UDP_IDLE_MS = 60_000;

type Protocol = "tcp" | "udp";
export type Connect = (protocol: Protocol, port: number, onOutput: OutputListener) => Promise<Relayed>;

export class PortForwards {
  /** This maps a port, as in `80/tcp`, to what stops listening on it. */
  private readonly listening = new Map<string, () => void>();

  constructor(
    private readonly address: string,
    private readonly connect: Connect,
  ) {}

  /** Listens on exactly these ports, and gives a warning if it cannot listen on them all. */
  async set(ranges: readonly PortRange[]): Promise<string[]> {
    const ports = ranges.flatMap(({ protocol, from, to }) =>
      protocol === "icmp"
        ? []
        : Array.from({ length: to - from + 1 }, (_, index) => ({ protocol, port: from + index })),
    );
    const wanted = new Map(ports.slice(0, MAX_PORTS).map((each) => [`${each.port}/${each.protocol}`, each]));
    for (const [key, stop] of this.listening) {
      if (wanted.has(key)) continue;
      stop();
      this.listening.delete(key);
    }
    let warning = ports.length > MAX_PORTS ? `only the first ${MAX_PORTS} ports are forwarded` : undefined;
    for (const [key, { protocol, port }] of wanted) {
      if (this.listening.has(key)) continue;
      try {
        this.listening.set(key, await (protocol === "tcp" ? this.listenTcp(port) : this.listenUdp(port)));
      } catch (error) {
        const hint =
          errorCode(error) === "EACCES"
            ? `; as root, run: sysctl net.ipv4.ip_unprivileged_port_start=${port}`
            : "";
        warning ??= `cannot forward ${key}: ${causeOf(error)}${hint}`;
      }
    }
    return warning ? [warning] : [];
  }

  close(): void {
    for (const stop of this.listening.values()) stop();
    this.listening.clear();
  }

  private async listenTcp(port: number): Promise<() => void> {
    const server = createServer({ allowHalfOpen: true, noDelay: true }, (socket) => {
      socket.on("error", () => {});
      this.passConnection(socket, port).catch(() => socket.resetAndDestroy());
    });
    await once(server.listen(port, this.address), "listening");
    server.on("error", () => {});
    return () => server.close();
  }

  private async passConnection(socket: Socket, port: number): Promise<void> {
    const inside = await this.connect(
      "tcp",
      port,
      (_, chunk) => new Promise((sent) => socket.write(chunk, sent)),
    );
    if (socket.destroyed) return inside.hangUp();
    socket.on("close", () => inside.hangUp()).on("end", () => inside.endInput());
    socket.on("data", (chunk: Buffer) => {
      socket.pause();
      void inside.write(chunk).then(() => socket.resume());
    });
    await inside.closed;
    // A port on which nothing listens must not pass for one that has answered with nothing.
    if ((await inside.exit).kind === "unstartable" && !socket.destroyed) socket.resetAndDestroy();
    else socket.destroySoon();
  }

  private async listenUdp(port: number): Promise<() => void> {
    const socket = createSocket("udp4");
    const peers = new Map<string, { inside: Promise<Relayed | undefined>; timer: NodeJS.Timeout }>();
    const forget = (key: string): void => {
      const peer = peers.get(key);
      peers.delete(key);
      clearTimeout(peer?.timer);
      void peer?.inside.then((inside) => inside?.hangUp());
    };
    const meet = (key: string, { address, port: from }: RemoteInfo): void => {
      const reply: OutputListener = (_, chunk) =>
        void (peers.has(key) && socket.send(chunk, from, address, () => {}));
      const inside = this.connect("udp", port, reply).catch(() => undefined);
      peers.set(key, { inside, timer: setTimeout(() => forget(key), UDP_IDLE_MS) });
      void inside.then((each) => each?.closed).then(() => peers.get(key)?.inside === inside && forget(key));
    };
    socket.on("message", (datagram, sender) => {
      const key = `${sender.address}:${sender.port}`;
      if (!peers.has(key)) meet(key, sender);
      peers.get(key)?.timer.refresh();
      void peers.get(key)?.inside.then((inside) => inside?.write(datagram));
    });
    await once(socket.bind(port, this.address), "listening").catch((error) => {
      socket.close();
      throw error;
    });
    socket.on("error", () => {});
    return () => {
      for (const key of [...peers.keys()]) forget(key);
      socket.close();
    };
  }
}
