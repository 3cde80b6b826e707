/** How one daemon finds a controller, recognises it and is recognised by it. */
import { createHash, randomBytes } from "node:crypto";
import { UsageError } from "../../base/errors.ts";

export const HEADERS = {
  /** An invitation that the credential is to be traded for. */
  invitation: "charmer-invitation",
  /** Which controller's home is asking. */
  peer: "charmer-peer",
  /** Differs for each run of a daemon. */
  process: "charmer-process",
  /** In the answer: where the controllers are now, and for a host what it is. */
  controllers: "charmer-controllers",
  machine: "charmer-machine",
} as const;

/** What `add-machine --remote` and `add-operator` print, as one word. */
export interface Ticket {
  readonly role: "host" | "operator";
  /** Each is `HOST:PORT`. */
  readonly addresses: readonly string[];
  /** The digest of the controllers' certificate. */
  readonly pin: string;
  readonly secret: string;
}

export function newSecret(): string {
  return randomBytes(24).toString("base64url");
}

export function digestOf(secret: string | Buffer): string {
  return createHash("sha256").update(secret).digest("base64url");
}

export function encodeTicket({ role, addresses, pin, secret }: Ticket): string {
  return Buffer.from([role, pin, secret, ...addresses].join(" ")).toString("base64url");
}

export function decodeTicket(text: string, role: Ticket["role"]): Ticket {
  const [kind, pin = "", secret = "", ...addresses] = Buffer.from(text, "base64url").toString().split(" ");
  if (kind === role && /^[\w-]+$/.test(pin + secret) && addresses.length > 0 && addresses.every(parseAddress))
    return { role, pin, secret, addresses };
  throw new UsageError(
    `that is not what charmer ${role === "host" ? "add-machine --remote" : "add-operator"} printed, or not all of it`,
  );
}

/** Reads a list of controllers' addresses, which spaces separate. */
export function addressesIn(text: string): string[] {
  return text.split(" ").filter(parseAddress);
}

/** From `HOST:PORT`, `[IPV6]:PORT` or `:PORT`. */
export function parseAddress(text: string): { host: string; port: number } | undefined {
  const [, bracketed, plain, port] = /^(?:\[([\da-f:.]+)\]|([\w.-]*)):(\d{1,5})$/i.exec(text) ?? [];
  return port === undefined || Number(port) > 65535
    ? undefined
    : { host: bracketed ?? plain ?? "", port: Number(port) };
}
