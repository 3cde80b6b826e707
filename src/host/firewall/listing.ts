/** This file reads the JSON that `nft -j list` prints. */
import type { FirewallPort } from "../../model/network/exposure.ts";
import { HELD } from "./ruleset.ts";

type Operand = string | number | { range?: [number, number]; prefix?: { addr: string; len: number } };

interface Statement {
  readonly match?: { left: { payload?: { protocol: string; field: string } }; right: Operand };
  readonly accept?: null;
}

interface Listing {
  readonly nftables: readonly {
    readonly table?: { name: string };
    readonly rule?: { comment?: string; expr: readonly Statement[] };
  }[];
}

export function tablesIn(json: string): string[] {
  return (JSON.parse(json) as Listing).nftables.flatMap(({ table }) => table?.name ?? []);
}

/**
 * Returns the ports in a table's listing. A rule's comment gives only the unit's name and whether the port is held. The
 * rest is read from what the rule really matches.
 */
export function portsIn(json: string): FirewallPort[] {
  const ports = new Map<string, FirewallPort>();
  for (const { rule } of (JSON.parse(json) as Listing).nftables) {
    const traffic = rule && trafficOf(rule.expr);
    if (!traffic) continue;
    const port = { ...ownerIn(rule.comment ?? ""), ...traffic };
    const id = JSON.stringify(port);
    const admitted = rule.expr.some((statement) => "accept" in statement) ? sourcesOf(rule.expr) : [];
    ports.set(id, { ...port, cidrs: [...(ports.get(id)?.cidrs ?? []), ...admitted] });
  }
  return [...ports.values()];
}

function ownerIn(comment: string): Pick<FirewallPort, "unit" | "held"> {
  return comment.endsWith(HELD) ? { unit: comment.slice(0, -HELD.length), held: true } : { unit: comment };
}

function trafficOf(rule: readonly Statement[]): Omit<FirewallPort, "unit" | "cidrs"> | undefined {
  if (operand(rule, "icmp", "type") ?? operand(rule, "icmpv6", "type"))
    return { protocol: "icmp", from: 0, to: 0 };
  for (const protocol of ["tcp", "udp"] as const) {
    const ports = operand(rule, protocol, "dport");
    if (typeof ports === "number") return { protocol, from: ports, to: ports };
    if (typeof ports === "object" && ports.range)
      return { protocol, from: ports.range[0], to: ports.range[1] };
  }
  return undefined;
}

function sourcesOf(rule: readonly Statement[]): string[] {
  const source = operand(rule, "ip", "saddr") ?? operand(rule, "ip6", "saddr");
  if (source === undefined) return ["0.0.0.0/0", "::/0"];
  if (typeof source === "string") return [`${source}/${source.includes(":") ? 128 : 32}`];
  if (typeof source === "object" && source.prefix) return [`${source.prefix.addr}/${source.prefix.len}`];
  // Someone else's rule is shown as it is, rather than hidden.
  return [JSON.stringify(source)];
}

function operand(rule: readonly Statement[], protocol: string, field: string): Operand | undefined {
  return rule.find(
    ({ match }) => match?.left.payload?.protocol === protocol && match.left.payload.field === field,
  )?.match?.right;
}
