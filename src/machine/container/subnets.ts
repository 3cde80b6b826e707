import { createHash } from "node:crypto";
import { Refusal } from "../../base/errors.ts";
import { readProc } from "../../base/process/processes.ts";

/**
 * Lists private subnets of 256 addresses to which this host has no route, each by its first three numbers. A
 * network always begins with the same ones, and two networks are unlikely to share any.
 */
export function freeSubnets(network: string, routes: string = readProc("net/route")): string[] {
  const taken = routes
    .split("\n")
    .slice(1, -1)
    .map((line) => line.split("\t"))
    .map((fields) => ({ destination: numberIn(fields[1]), mask: numberIn(fields[7]) }))
    // A route to half of all addresses, as a VPN sets, is only a default route by another name.
    .filter(({ mask }) => mask >>> 24 === 255);
  const digest = createHash("sha256").update(network).digest();
  // Many offices route all of 10.0.0.0/8, so the last few are under 172.16.0.0/12.
  const free = Array.from({ length: 16 }, (_, index) => {
    const [second = 0, third = 0] = digest.subarray(2 * index);
    return index < 12 ? [10, second, third] : [172, 16 + (second % 16), third];
  }).filter((numbers) => {
    const subnet = Buffer.of(...numbers, 0).readInt32BE();
    return !taken.some(({ destination, mask }) => ((subnet ^ destination) & mask & ~255) === 0);
  });
  if (free.length === 0) throw new Refusal("this host has a route to every private subnet that was tried");
  return free.map((numbers) => numbers.join("."));
}

/** The kernel prints an address as a number in the host's own byte order. */
function numberIn(hex = "0"): number {
  return Buffer.from(Uint32Array.of(Number.parseInt(hex, 16)).buffer).readInt32BE();
}
