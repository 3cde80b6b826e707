import { readFileSync } from "node:fs";
import { isIP } from "node:net";
import { networkInterfaces } from "node:os";
import { Refusal } from "../../base/errors.ts";
import { quote } from "../../base/text.ts";

/**
 * Chooses the address of machine 0. That is `override` if it is given, or else the IPv4 address of the interface with
 * the default route, or of any other, with loopback as the last resort.
 */
export function hostAddress(override: string | undefined): string {
  if (override && !isIP(override))
    throw new Refusal(`CHARMER_ADDRESS must be an IP address, not ${quote(override)}`);
  if (override) return override;
  const interfaces = networkInterfaces();
  const candidates = [interfaces[defaultInterface()], ...Object.values(interfaces)].flatMap(
    (each) => each ?? [],
  );
  return candidates.find(({ family, internal }) => family === "IPv4" && !internal)?.address ?? "127.0.0.1";
}

function defaultInterface(): string {
  try {
    return /^(\S+)\t00000000\t/m.exec(readFileSync("/proc/net/route", "utf8"))?.[1] ?? "";
  } catch {
    return "";
  }
}
