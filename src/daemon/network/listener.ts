/** The listener is a controller's network port. It serves the API and transfers charms, both over TLS. */

import { once } from "node:events";
import type { IncomingMessage, ServerResponse } from "node:http";
import { createServer, type Server } from "node:https";
import type { AddressInfo } from "node:net";
import { type Duplex, PassThrough, type Readable } from "node:stream";
import { finished, pipeline } from "node:stream/promises";
import { WebSocket } from "ws";
import { keepAlive } from "../../api/remote/heartbeat.ts";
import { digestOf, HEADERS, parseAddress } from "../../api/remote/tickets.ts";
import { STALL_MS } from "../../api/remote/upstream.ts";
import { causeOf, Refusal } from "../../base/errors.ts";
import { unpackTree } from "../../charm/library/transfer.ts";
import { credentialIn } from "../../controller/access/access.ts";
import type { Identity } from "../../controller/access/identity.ts";
import type { Router } from "../../controller/api-server.ts";
import { serveConnection, socketServer } from "../../controller/api-server.ts";
import type { DaemonDependencies } from "../dependencies.ts";
import type { ActiveController } from "../roles/active-controller.ts";
import { AddressFeed } from "./address-feed.ts";

/** The kernel begins to send keep-alive probes to a client that has been silent for this long. */
const KEEP_ALIVE_MS = 10_000;

/** A controller that is not the active one turns clients away with these answers. */
export interface Standby {
  /** Says what keeps this controller from being the active one, if anything but another controller does. */
  obstacle(): string | undefined;
  /** Says where the active controller is, if that can be found out at once. It never rejects. */
  activeAddress(): Promise<string | undefined>;
}

export class Listener {
  /** Hosts, operators and other controllers reach this controller at this address. */
  address = "";
  port = 0;
  /** This is undefined unless this controller is the active one. */
  private activeController: ActiveController | undefined;
  private standby: Standby | undefined;
  private readonly feed = new AddressFeed(
    async () => (await this.activeController?.options.endpoint?.addresses()) ?? [],
  );
  private readonly server: Server;
  private readonly sockets = socketServer();
  private readonly greetings = new WeakMap<IncomingMessage, string[]>();
  private readonly attachedHosts = new Map<string, { socket: WebSocket; process: unknown }>();
  /** Another process has attached in the place of each of these agent processes, so they may not attach again. */
  private readonly displacedProcesses = new Set<unknown>();

  /** Opens the port. `fetchMissing` fetches a charm or resource that the library should have and does not. */
  static async open(
    deps: DaemonDependencies,
    listen: string,
    identity: Identity,
    fetchMissing: (digest: string) => Promise<void> = async () => {},
  ): Promise<Listener> {
    const listener = new Listener(deps, identity, fetchMissing);
    const { host = "", port = 0 } = parseAddress(listen) ?? {};
    await once(listener.server.listen(port, host || undefined), "listening").catch((error) => {
      throw new Refusal(`cannot listen on ${listen}: ${causeOf(error)}`);
    });
    const advertisedHost = ["", "0.0.0.0", "::"].includes(host) ? deps.address : host;
    listener.port = (listener.server.address() as AddressInfo).port;
    listener.address = `${advertisedHost.includes(":") ? `[${advertisedHost}]` : advertisedHost}:${listener.port}`;
    deps.hostDeps.alwaysOpenPorts.push(listener.port);
    deps.log("INFO", "api", `listening on ${listener.address}`);
    return listener;
  }

  private constructor(
    private readonly deps: DaemonDependencies,
    private readonly identity: Identity,
    private readonly fetchMissing: (digest: string) => Promise<void>,
  ) {
    // A charm can take long to arrive, so only a transfer that stands still is ended.
    this.server = createServer(
      { ...identity.tls, minVersion: "TLSv1.3", requestTimeout: 0 },
      (request, response) => {
        this.transfer(request, response).catch((error) => {
          if (response.headersSent) response.destroy();
          else
            response
              .writeHead(error instanceof Refusal ? 401 : 503, statusText(error), { connection: "close" })
              .end();
        });
      },
    );
    this.server.setTimeout(STALL_MS);
    this.server.on("upgrade", (request, connection, head) => {
      connection.on("error", () => {});
      this.accept(request, connection, head).catch((error) => this.turnAway(connection, error));
    });
    this.sockets.on("headers", (headers, request) => headers.push(...(this.greetings.get(request) ?? [])));
  }

  /**
   * Serves requests with `activeController` from now on, or turns them away if there is none. Existing API connections
   * and address feeds are ended.
   */
  serve(activeController: ActiveController | undefined): void {
    this.activeController = activeController;
    for (const socket of this.sockets.clients) socket.terminate();
    this.feed.disconnectAll();
  }

  explainWith(standby: Standby): void {
    this.standby = standby;
  }

  close(): void {
    this.serve(undefined);
    this.server.close().closeAllConnections();
  }

  private active(): ActiveController {
    if (this.activeController) return this.activeController;
    const why = this.standby?.obstacle();
    throw new Error(why ? `it cannot be the active controller: ${why}` : "it is not the active controller");
  }

  /** A standby names the active controller, because a client may know of no other controller than this one. */
  private async turnAway(connection: Duplex, error: unknown): Promise<void> {
    const address = this.activeController ? undefined : await this.standby?.activeAddress();
    const lines = [
      `HTTP/1.1 ${error instanceof Refusal ? 401 : 503} ${statusText(error)}`,
      "connection: close",
      ...(address ? [`${HEADERS.controllers}: ${address}`] : []),
    ];
    connection.end(`${lines.join("\r\n")}\r\n\r\n`);
  }

  private async accept(request: IncomingMessage, connection: Duplex, head: Buffer): Promise<void> {
    const activeController = this.active();
    const party = await activeController.access.authenticate(request.headers);
    const { name, uuid } = party.kind === "host" ? party.controller.info : { name: "", uuid: "" };
    // A new controller connects as it starts, so refreshing the feed here is also how hosts and operators hear of it.
    this.greetings.set(request, [
      `${HEADERS.controllers}: ${(await this.feed.refresh()).join(" ")}`,
      ...(party.kind === "host" ? [`${HEADERS.machine}: ${party.machine} ${name} ${uuid}`] : []),
    ]);
    if (this.active() !== activeController) throw new Error("it has just become the active controller again");

    this.sockets.handleUpgrade(request, connection, head, (socket) => {
      const route = activeController.routeFor(party);
      const supersedingRoute: Router = (method, model) => {
        const handler = route(method, model);
        if (method === "attach")
          this.supersede(
            party.kind === "host" ? `${uuid} ${party.machine}` : `${model}`,
            socket,
            request.headers[HEADERS.process],
          );
        return handler;
      };
      const isOpen = (): boolean =>
        this.activeController === activeController && socket.readyState === WebSocket.OPEN;
      const gone = serveConnection(socket, supersedingRoute, this.deps.log, isOpen);
      activeController.access.whenRevoked(party, gone, () => socket.close());
      keepAlive(socket);
    });
  }

  /**
   * Ends a host's previous connection, since a host that attaches again has given up on it, whatever is still on its
   * way there. If that connection was another process's, as on a cloned host, that process is refused from now on, so
   * that the two do not take turns at running the same units.
   */
  private supersede(host: string, socket: WebSocket, process: unknown): void {
    if (this.displacedProcesses.has(process))
      throw new Refusal("another agent has attached with the same credential");
    const old = this.attachedHosts.get(host);
    if (old && old.process !== process) this.displacedProcesses.add(old.process);
    if (old?.socket !== socket) old?.socket.terminate();
    this.attachedHosts.set(host, { socket, process });
    socket.once(
      "close",
      () => this.attachedHosts.get(host)?.socket === socket && this.attachedHosts.delete(host),
    );
  }

  private async transfer(request: IncomingMessage, response: ServerResponse): Promise<void> {
    const { library } = this.deps;
    const isPeer = credentialIn(request.headers) === digestOf(this.identity.peerSecret);
    const party = isPeer
      ? undefined
      : await this.active().access.authenticate({ authorization: request.headers.authorization });
    const [, digest] = /^\/library\/([\da-f]{64})$/.exec(request.url ?? "") ?? [];
    const requestLine = `${request.method} ${digest ? "/library/DIGEST" : request.url}`;

    if (requestLine === "GET /library/DIGEST" && digest && (!party || this.active().mayRead(party, digest))) {
      // Nothing is fetched on behalf of another controller, so that controllers do not ask each other in circles.
      if (party && !library.has(digest)) await this.fetchMissing(digest);
      if (!library.has(digest)) throw new Error(`it does not have ${digest}`);
      await pipeline(await library.send(digest), response);
    } else if (requestLine === "PUT /library/DIGEST" && digest && isPeer) {
      await withBody(request, (body) => library.receive(digest, body));
      response.end();
    } else if (requestLine === "GET /library" && isPeer) {
      response.end(JSON.stringify([...this.active().digestsInUse()]));
    } else if (requestLine === "GET /controllers" && party) {
      const gone = new AbortController();
      response.once("close", () => gone.abort());
      this.active().access.whenRevoked(party, gone.signal, () => response.destroy());
      this.feed.add(response);
    } else if (requestLine === "PUT /staging" && party?.kind !== "host") {
      await this.stage(request, response);
    } else {
      throw new Refusal("permission denied");
    }
  }

  /**
   * Receives a command's files, and answers with a line that says where they are. They stay there until the client
   * hangs up.
   */
  private stage(request: IncomingMessage, response: ServerResponse): Promise<void> {
    const closed = new Promise((resolve) => response.once("close", resolve));
    return this.deps.library.upload(async (scratch) => {
      const directory = await withBody(request, async (body) => unpackTree(body, await scratch()));
      // The command that uses the files may take any time, in which nothing is sent here.
      response.socket?.setTimeout(0).setKeepAlive(true, KEEP_ALIVE_MS);
      response.write(`${directory}\n`);
      await closed;
    });
  }
}

/**
 * Gives `work` the request's body. If `work` fails, the rest of the body is read and dropped, because a client that is
 * cut off would not hear the cause.
 */
async function withBody<T>(request: IncomingMessage, work: (body: Readable) => Promise<T>): Promise<T> {
  // A reader that fails destroys its stream, so it gets a stream other than the request. The reader meets any error of
  // that stream as it reads, so the error event is ignored.
  const body = request.pipe(new PassThrough().on("error", () => {}));
  const received = finished(request).catch((error) => body.destroy(error));
  try {
    return await work(body);
  } catch (error) {
    request.unpipe().resume();
    await received;
    throw error;
  }
}

function statusText(error: unknown): string {
  return causeOf(error)
    .replace(/[^ -~]/g, "?")
    .slice(0, 1000);
}
