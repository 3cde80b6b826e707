/** This file makes and removes the bridge on which a home's containers are in LXD. */

import { freeSubnets } from "../container/subnets.ts";
import { ifAbsent, lxd } from "./api.ts";

interface Network {
  readonly config: Record<string, string>;
  readonly used_by: readonly string[] | null;
}

/** The bridge has an ACL of the same name, which admits only this host and the bridge's own containers. */
export async function provideNetwork(name: string, labels: Record<string, string>): Promise<string> {
  const existing = await lxd<Network>("GET", `/networks/${name}`).catch(ifAbsent);
  const known = /^(\d+\.\d+\.\d+)\./.exec(existing?.config["ipv4.address"] ?? "")?.[1];
  if (known) return known;

  const [subnet = ""] = freeSubnets(name);
  const ingress = [{ action: "allow", source: `${subnet}.0/24`, state: "enabled" }];
  await lxd("DELETE", `/network-acls/${name}`).catch(ifAbsent);
  await lxd("POST", "/network-acls", { name, ingress, config: labels });
  const config = {
    ...labels,
    "ipv4.address": `${subnet}.1/24`,
    "ipv4.nat": "true",
    "ipv6.address": "none",
    "security.acls": name,
    "security.acls.default.egress.action": "allow",
  };
  await lxd("POST", "/networks", { name, type: "bridge", config });
  return subnet;
}

export async function removeNetwork(name: string): Promise<void> {
  const network = await lxd<Network>("GET", `/networks/${name}`).catch(ifAbsent);
  if (network?.used_by?.length) return;
  if (network) await lxd("DELETE", `/networks/${name}`);
  await lxd("DELETE", `/network-acls/${name}`).catch(ifAbsent);
}
