/** Decides which ports stay closed after their units have given them up. */

import type { PortRange } from "../../model/core/records.ts";
import type { ListeningSocket } from "./listening-sockets.ts";

export interface HeldPort extends PortRange {
  /** The unit that last had it open. */
  readonly unit: string;
  /** How many checks in a row have found nothing listening on it. It is absent until a listener has been seen. */
  readonly silentChecks?: number;
}

export const CHECK_MS = 2000;
/** A server that restarts must find its port still closed, so one silent check is not enough. */
const SILENT_CHECKS = 5;

/** Leaves out the ports that lie within one of `ranges`. */
export function outside<Port extends PortRange>(
  ports: readonly Port[],
  ranges: readonly PortRange[],
): Port[] {
  const keyOf = ({ protocol, from, to }: PortRange): string => `${protocol} ${from} ${to}`;
  // Nearly every port is found here, which keeps a host with many units from comparing all pairs.
  const same = new Set(ranges.map(keyOf));
  const isWithin = (port: Port, { protocol, from, to }: PortRange): boolean =>
    protocol === port.protocol && from <= port.from && port.to <= to;
  return ports.filter((port) => !same.has(keyOf(port)) && !ranges.some((range) => isWithin(port, range)));
}

/** Narrows each range to the ports that something listens on, or did a moment ago. */
export function stillInUse(held: readonly HeldPort[], listeners: readonly ListeningSocket[]): HeldPort[] {
  const kept = held.flatMap((each): HeldPort[] => {
    const { unit, protocol, from, to, silentChecks = SILENT_CHECKS } = each;
    const heard = listeners.filter(
      ({ protocol: own, port }) => own === protocol && from <= port && port <= to,
    );
    if (heard.length === 0) return silentChecks < SILENT_CHECKS ? [each] : [];
    return heard.map(({ port }) => ({ unit, protocol, from: port, to: port, silentChecks: 0 }));
  });
  return [...new Map(kept.map((port) => [`${port.protocol} ${port.from}`, port])).values()];
}

/** Counts one more check. `stillInUse` takes that back for each port that it finds a listener on. */
export function afterCheck(held: readonly HeldPort[]): HeldPort[] {
  return held.map((port) =>
    port.silentChecks === undefined ? port : { ...port, silentChecks: port.silentChecks + 1 },
  );
}
