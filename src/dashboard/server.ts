/** This file serves the page and its socket on loopback, to those who have the token. */

import { createHash, randomBytes, timingSafeEqual } from "node:crypto";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { createServer, type IncomingMessage } from "node:http";
import type { AddressInfo } from "node:net";
import { join } from "node:path";
import { type WebSocket, WebSocketServer } from "ws";
import { causeOf, Refusal } from "../base/errors.ts";
import markup from "./page.html";
import panels from "./panels.css";
import base from "./style.css";

const LOOPBACK = "127.0.0.1";
/**
 * Only these names are served, since any other could be a web site's own, pointed at loopback. Any port is allowed,
 * because it may be a tunnel's.
 */
const OWN_HOST = /^(?:127\.0\.0\.1|localhost)(?::\d+)?$/;
const MAX_REQUEST_BYTES = 4096;

export interface PageServer {
  /** The URL includes the token. */
  readonly url: string;
  close(): void;
}

export async function servePage(port: number, onPage: (socket: WebSocket) => void): Promise<PageServer> {
  const token = randomBytes(24).toString("base64url");
  const { page, policy } = buildPage();
  const http = createServer((request, response) => {
    const cause = causeToRefuse(request, token);
    response.writeHead(cause ? 403 : 200, {
      "Content-Type": `text/${cause ? "plain" : "html"}; charset=utf-8`,
      "Content-Security-Policy": policy,
      "Cache-Control": "no-store",
      "Referrer-Policy": "no-referrer",
      "X-Content-Type-Options": "nosniff",
    });
    response.end(cause ? `${cause}\n` : page);
  });
  await once(http.listen(port, LOOPBACK), "listening").catch((error) => {
    throw new Refusal(`cannot listen on ${LOOPBACK}:${port}: ${causeOf(error)}; choose another --port`);
  });

  const sockets = new WebSocketServer({
    server: http,
    maxPayload: MAX_REQUEST_BYTES,
    verifyClient: ({ req }, answer) => answer(!!req.headers.origin && !causeToRefuse(req, token), 403),
  });
  // A socket's errors can be ignored, because "close" always follows one.
  sockets.on("connection", (socket) => onPage(socket.on("error", () => {})));
  return {
    url: `http://${LOOPBACK}:${(http.address() as AddressInfo).port}/?token=${token}`,
    close() {
      for (const socket of sockets.clients) socket.terminate();
      http.close().closeAllConnections();
    },
  };
}

function causeToRefuse({ headers, url = "" }: IncomingMessage, token: string): string | undefined {
  const { host = "", origin } = headers;
  if (!OWN_HOST.test(host)) return `The dashboard answers only as ${LOOPBACK} or localhost.`;
  if (origin !== undefined && origin !== `http://${host}`) return "The dashboard answers only its own page.";
  const given = new URLSearchParams(url.split("?")[1]).get("token") ?? "";
  if (timingSafeEqual(digest(given), digest(token))) return undefined;
  return "The token is missing or out of date. Open the address that charmer dashboard printed.";
}

/** Builds the page as one file, with a content security policy under which only its own script and style apply. */
function buildPage(): { page: string; policy: string } {
  const script = readFileSync(join(__dirname, "dashboard-page.js"), "utf8");
  const style = base + panels;
  const source = (text: string): string => `'sha256-${digest(text).toString("base64")}'`;
  const assets = `<style>${style}</style><script type="module">${script}</script>`;
  return {
    page: markup.replace("</head>", () => `${assets}</head>`),
    policy:
      `default-src 'none'; script-src ${source(script)}; style-src ${source(style)}; connect-src 'self'; ` +
      "img-src data:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
  };
}

function digest(text: string): Buffer {
  return createHash("sha256").update(text).digest();
}
