/** This file finds out from /proc which ports of this host something listens on. */

import { readFileSync } from "node:fs";
import { endianness } from "node:os";
import { errorCode } from "../../base/errors.ts";
import type { PortRange } from "../../model/core/records.ts";

export interface ListeningSocket {
  readonly protocol: PortRange["protocol"];
  readonly port: number;
}

/** These are the kernel's states of a TCP socket that listens, and of a UDP socket that takes anyone's datagrams. */
const LISTENING = { tcp: "0A", udp: "07" } as const;
/** This matches 127.0.0.0/8, plain or mapped into IPv6, and ::1. */
const LOOPBACK = /^(?:(?:0{20}ffff)?7f.{6}|0{31}1)$/;

/** Lists the listening sockets, except those on loopback addresses, which no other host can reach. */
export function listeningSockets(): ListeningSocket[] {
  return (["tcp", "udp"] as const).flatMap((protocol) =>
    [...socketLines(protocol), ...socketLines(`${protocol}6`)].flatMap((line) => {
      const [, address = "", port = "", state] = /^\s*\d+: (\w+):(\w+) \S+ (\w+)/.exec(line) ?? [];
      if (state !== LISTENING[protocol] || isLoopback(address)) return [];
      return { protocol, port: Number.parseInt(port, 16) };
    }),
  );
}

function socketLines(table: string): string[] {
  try {
    return readFileSync(`/proc/self/net/${table}`, "latin1").split("\n");
  } catch (error) {
    // A kernel need not have IPv6.
    if (errorCode(error) === "ENOENT" && table.endsWith("6")) return [];
    throw error;
  }
}

/** The kernel prints an address as 32-bit words in this host's byte order. */
function isLoopback(words: string): boolean {
  const bytes = Buffer.from(words, "hex");
  return LOOPBACK.test((endianness() === "LE" ? bytes.swap32() : bytes).toString("hex"));
}
