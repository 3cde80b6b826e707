/** These rules keep the ports that units have opened. Units on one machine cannot share a port. */

import { Refusal, UsageError } from "../../base/errors.ts";
import { compareText, quote } from "../../base/text.ts";
import type { Model } from "../core/model.ts";
import type { OpenPort, PortRange } from "../core/records.ts";

export const ALL_ENDPOINTS = "*";

export interface UnitPorts {
  readonly name: string;
  readonly ports: readonly OpenPort[];
}

/** Parses text such as `80`, `80/TCP`, `8000-8009/udp` or `icmp`. */
export function parsePortRange(text: string): PortRange {
  if (text.toLowerCase() === "icmp") return { protocol: "icmp", from: 0, to: 0 };
  const [, first, last = first, protocol = "tcp"] =
    /^(\d+)(?:-(\d+))?(?:\/(.*))?$/.exec(text.toLowerCase()) ?? [];
  if (first === undefined) throw new UsageError(`invalid port ${quote(text)}`);
  if (protocol !== "tcp" && protocol !== "udp") {
    throw new UsageError(
      `invalid protocol ${quote(protocol)}, expected "tcp" or "udp", or "icmp" with no port`,
    );
  }
  const [from, to] = [Number(first), Number(last)];
  if (Math.max(from, to) > 65535) throw new UsageError("port range bounds must be between 0 and 65535");
  if (from > to) throw new UsageError(`invalid port range ${quote(text)}`);
  return { protocol, from, to };
}

export function portText({ protocol, from, to }: PortRange): string {
  if (protocol === "icmp") return protocol;
  return from === to ? `${from}/${protocol}` : `${from}-${to}/${protocol}`;
}

export function withPortOpened(
  ports: readonly OpenPort[],
  range: PortRange,
  endpoints: readonly string[],
): OpenPort[] {
  const all = [...endpointsOf(ports, range), ...endpoints];
  return withEndpoints(ports, range, all.includes(ALL_ENDPOINTS) ? [ALL_ENDPOINTS] : all);
}

/**
 * Returns `ports` with a range closed for some endpoints. If the range was open to all endpoints, it stays open to the
 * rest of `declared`.
 */
export function withPortClosed(
  ports: readonly OpenPort[],
  range: PortRange,
  endpoints: readonly string[],
  declared: readonly string[],
): OpenPort[] {
  if (endpoints.includes(ALL_ENDPOINTS)) return withEndpoints(ports, range, []);
  const current = endpointsOf(ports, range);
  const open = current.includes(ALL_ENDPOINTS) ? declared : current;
  return withEndpoints(
    ports,
    range,
    open.filter((endpoint) => !endpoints.includes(endpoint)),
  );
}

/** Refuses a range that overlaps another unit's, or one of `unit`'s own that is not the very same. */
export function checkPort(
  verb: "open" | "close",
  unit: string,
  range: PortRange,
  holders: readonly UnitPorts[],
): void {
  for (const { name, ports } of holders) {
    const clash = ports.find((port) => overlaps(port, range) && !(name === unit && isSame(port, range)));
    if (!clash) continue;
    throw new Refusal(
      `cannot ${verb} ${portText(range)} (unit ${quote(unit)}): ` +
        `port range conflicts with ${portText(clash)} (unit ${quote(name)})`,
    );
  }
}

/** Lists the open ports of the other units on a unit's machine. */
export function neighbourPorts(model: Model, unit: string): UnitPorts[] {
  return model.units
    .by("machine", model.units.need(unit).machine)
    .filter(({ name, ports }) => name !== unit && ports.length > 0)
    .map(({ name, ports }) => ({ name, ports }));
}

export function setPorts(model: Model, unit: string, ports: readonly OpenPort[]): void {
  const neighbours = neighbourPorts(model, unit);
  for (const port of ports) checkPort("open", unit, port, neighbours);
  model.units.put({ ...model.units.need(unit), ports });
}

function isSame(a: PortRange, b: PortRange): boolean {
  return a.protocol === b.protocol && a.from === b.from && a.to === b.to;
}

/** Says whether two ranges share a port. ICMP has no ports, so it never overlaps. */
function overlaps(a: PortRange, b: PortRange): boolean {
  return a.protocol === b.protocol && a.protocol !== "icmp" && a.from <= b.to && b.from <= a.to;
}

function endpointsOf(ports: readonly OpenPort[], range: PortRange): readonly string[] {
  return ports.find((port) => isSame(port, range))?.endpoints ?? [];
}

function withEndpoints(
  ports: readonly OpenPort[],
  range: PortRange,
  endpoints: readonly string[],
): OpenPort[] {
  const changed = endpoints.length ? [{ ...range, endpoints: [...new Set(endpoints)].sort() }] : [];
  return [...ports.filter((port) => !isSame(port, range)), ...changed].sort(
    (a, b) => compareText(a.protocol, b.protocol) || a.from - b.from,
  );
}
