/**
 * This file writes the wanted firewall as a script for `nft -f`. All text is checked here, on its way into the script.
 */

import { isIP } from "node:net";
import { Refusal } from "../../base/errors.ts";
import { quote } from "../../base/text.ts";
import type { FirewallPort, FirewallWanted } from "../../model/network/exposure.ts";

/**
 * This text stands in for the unit's name on a port that is kept open to all, whatever the unit that opened it wants.
 */
export const ALWAYS_OPEN = "(spared)";
/** This text ends the rule's comment for a port that its unit has given up. */
export const HELD = " (held)";

const FAMILIES = ["ip", "ip6"] as const;
type Family = (typeof FAMILIES)[number];
const LONGEST_COMMENT = 128;

export function checkTableName(table: string): void {
  if (!/^[a-z][\w-]{0,127}$/i.test(table)) throw new Refusal(`${quote(table)} cannot name an nftables table`);
}

/**
 * Returns a script that deletes the table. It declares the table first, so it succeeds whether or not the table exists.
 */
export function removalScript(table: string): string {
  return `table inet ${table}\ndelete table inet ${table}\n`;
}

/**
 * Returns a script that replaces the table. Every packet is judged, not just a connection's first, so unexposing cuts
 * off those who are already connected. Each port's rules carry its unit as their comment.
 */
export function ruleset(
  table: string,
  { insiders, ports }: FirewallWanted,
  alwaysOpenPorts: readonly number[],
): string {
  const isOpened = (port: number): boolean =>
    ports.some(({ protocol, from, to }) => protocol === "tcp" && from <= port && port <= to);
  const rules = [
    "iif lo accept",
    // Replies are accepted, because an outgoing connection may happen to use an opened port as its source port.
    "ct direction reply accept",
    ...insiderRules(insiders),
    ...[...new Set(alwaysOpenPorts)]
      .filter(isOpened)
      .map((port) => `tcp dport ${portNumber(port)} accept comment "${ALWAYS_OPEN}"`),
    // Units on a host's local machines may open the same port. It is reachable if any of them exposes it.
    ...ports.flatMap(acceptRules),
    ...ports.flatMap(dropRules),
  ];
  return `${removalScript(table)}table inet ${table} {
  chain input {
    type filter hook input priority 0; policy accept;
    ${[...new Set(rules)].join("\n    ")}
  }
}
`;
}

function insiderRules(insiders: readonly string[]): string[] {
  return FAMILIES.flatMap((family) => {
    const addresses = new Set(insiders.filter((address) => familyOf(address) === family));
    return addresses.size > 0 ? `${family} saddr { ${[...addresses].join(", ")} } accept` : [];
  });
}

function acceptRules(port: FirewallPort): string[] {
  return port.cidrs.map((cidr) => {
    const [, address, bits] = /^(.+)\/(0|[1-9]\d{0,2})$/.exec(cidr) ?? [];
    const family = address && familyOf(address);
    if (!family || Number(bits) > (family === "ip" ? 32 : 128))
      throw new Refusal(`${quote(cidr)} is not a CIDR`);
    return `${family} saddr ${cidr} ${traffic(port, family)} accept ${ruleComment(port)}`;
  });
}

function dropRules(port: FirewallPort): string[] {
  return FAMILIES.map((family) => `${traffic(port, family)} drop ${ruleComment(port)}`);
}

function traffic({ protocol, from, to }: FirewallPort, family: Family): string {
  switch (protocol) {
    case "icmp":
      return `${family === "ip" ? "icmp" : "icmpv6"} type echo-request`;
    case "tcp":
    case "udp":
      if (portNumber(from) > portNumber(to)) throw new Refusal(`${from}-${to} is not a range of ports`);
      return `${protocol} dport ${from === to ? from : `${from}-${to}`}`;
    default:
      throw new Refusal(`${quote(protocol satisfies never)} is not a protocol`);
  }
}

function ruleComment({ unit, held }: FirewallPort): string {
  if (!/^[\w-]+\/\d+$/.test(unit)) throw new Refusal(`${quote(unit)} is not a unit's name`);
  return `comment "${(held ? unit + HELD : unit).slice(-LONGEST_COMMENT)}"`;
}

function familyOf(address: string): Family {
  // Node also accepts a zone, which is free text.
  const version = address.includes("%") ? 0 : isIP(address);
  if (version === 0) throw new Refusal(`${quote(address)} is not an IP address`);
  return version === 4 ? "ip" : "ip6";
}

function portNumber(port: number): number {
  if (Number.isInteger(port) && port >= 0 && port <= 65535) return port;
  throw new Refusal(`${quote(String(port))} is not a port`);
}
