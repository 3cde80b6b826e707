/**
 * This file holds the tickets and headers by which a daemon finds a controller, recognises it and is recognised by it.
 */
import { createHash, randomBytes } from "node:crypto";
import { UsageError } from "../../base/errors.ts";

export const HEADERS = {
  /** This header has the invitation that a joining host trades for the acceptance of its credential. */
  invitation: "charmer-invitation",
  /** This header says which controller's home is asking. */
  peer: "charmer-peer",
  /** This header has an id that differs each time that a daemon starts. */
  process: "charmer-process",
  /** In the answer, this header says where the controllers are now, and `machine` tells a host which machine it is. */
  controllers: "charmer-controllers",
  machine: "charmer-machine",
} as const;

/** A ticket joins a host or an operator. `add-machine --remote` and `add-operator` print it as one word. */
export interface Ticket {
  readonly role: "host" | "operator";
  /** Each address of a controller has the form `HOST:PORT`. */
  readonly addresses: readonly string[];
  /** The pin is the digest of the controllers' certificate. */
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

/** Parses `HOST:PORT`, `[IPV6]:PORT` or `:PORT`, and returns undefined for anything else. */
export function parseAddress(text: string): { host: string; port: number } | undefined {
  const [, bracketed, plain, port] = /^(?:\[([\da-f:.]+)\]|([\w.-]*)):(\d{1,5})$/i.exec(text) ?? [];
  return port === undefined || Number(port) > 65535
    ? undefined
    : { host: bracketed ?? plain ?? "", port: Number(port) };
}
