/**
 * A held port stays closed after its unit has given it up, for as long as something listens on it. This file decides
 * which ports are still held.
 */

import type { PortRange } from "../../model/core/records.ts";
import type { ListeningSocket } from "./listening-sockets.ts";

export interface HeldPort extends PortRange {
  /** This unit last had the port open. */
  readonly unit: string;
  /**
   * This many checks in a row have found nothing listening on the port. It is absent until a listener has been seen.
   */
  readonly silentChecks?: number;
}

export const CHECK_MS = 2000;
/**
 * A port is let go after this many silent checks. One is not enough, because a server that restarts must find its port
 * still closed.
 */
const MAX_SILENT_CHECKS = 5;

/** Leaves out the ports that lie within one of `ranges`. */
export function outside<Port extends PortRange>(
  ports: readonly Port[],
  ranges: readonly PortRange[],
): Port[] {
  const keyOf = ({ protocol, from, to }: PortRange): string => `${protocol} ${from} ${to}`;
  // Nearly every port matches a range exactly, so this set keeps a host with many units from comparing all pairs.
  const exactRanges = new Set(ranges.map(keyOf));
  const isWithin = (port: Port, { protocol, from, to }: PortRange): boolean =>
    protocol === port.protocol && from <= port.from && port.to <= to;
  return ports.filter(
    (port) => !exactRanges.has(keyOf(port)) && !ranges.some((range) => isWithin(port, range)),
  );
}

/** Narrows each range to the ports that something listens on, or did a moment ago. */
export function stillInUse(held: readonly HeldPort[], listeners: readonly ListeningSocket[]): HeldPort[] {
  const kept = held.flatMap((each): HeldPort[] => {
    const { unit, protocol, from, to, silentChecks = MAX_SILENT_CHECKS } = each;
    const inRange = listeners.filter(
      ({ protocol: listenerProtocol, port }) => listenerProtocol === protocol && from <= port && port <= to,
    );
    if (inRange.length === 0) return silentChecks < MAX_SILENT_CHECKS ? [each] : [];
    return inRange.map(({ port }) => ({ unit, protocol, from: port, to: port, silentChecks: 0 }));
  });
  return [...new Map(kept.map((port) => [`${port.protocol} ${port.from}`, port])).values()];
}

/** Counts one more check. `stillInUse` takes that back for each port that it finds a listener on. */
export function afterCheck(held: readonly HeldPort[]): HeldPort[] {
  return held.map((port) =>
    port.silentChecks === undefined ? port : { ...port, silentChecks: port.silentChecks + 1 },
  );
}
