/** This file makes and removes the bridge on which a home's containers are in Podman. */

import { Refusal } from "../../base/errors.ts";
import type { Home } from "../../base/home.ts";
import { runProgram } from "../../base/process/run-program.ts";
import { HOME_LABEL, networkNameOf } from "../container/names.ts";
import { freeSubnets } from "../container/subnets.ts";
import { IS_ROOTLESS, ifAbsent, podman, podmanFor } from "./podman.ts";

export async function provideNetwork(home: Home): Promise<string> {
  const name = networkNameOf(home.root);
  const subnet = await createNetwork(home, name).catch(
    async (error) => (await subnetOf(name)) ?? Promise.reject(error),
  );
  if (!IS_ROOTLESS) await keepOthersOut(name, subnet);
  return subnet;
}

export async function removeNetwork(home: Home): Promise<void> {
  const name = networkNameOf(home.root);
  const subnet = await subnetOf(name);
  if (!subnet) return;
  // The network goes last, since only it tells which rule was its own.
  if ((await podman(["ps", "--all", "--quiet", `--filter=network=${name}`])).trim()) return;
  if (!IS_ROOTLESS) await dropRule(name, subnet);
  await podmanFor(home, ["network", "rm", name]);
}

async function createNetwork(home: Home, name: string): Promise<string> {
  let refusal: unknown;
  for (const subnet of freeSubnets(name)) {
    try {
      await podmanFor(home, [
        "network",
        "create",
        `--subnet=${subnet}.0/24`,
        `--label=${HOME_LABEL}=${home.root}`,
        name,
      ]);
      return subnet;
    } catch (error) {
      refusal = error;
      // Another of Podman's networks has no route while none of its containers runs.
      if (!/subnet .* already used/.test(`${error}`)) break;
    }
  }
  throw refusal;
}

async function subnetOf(name: string): Promise<string | undefined> {
  const text = await podman(["network", "inspect", "--format={{(index .Subnets 0).Subnet}}", name]).catch(
    ifAbsent(""),
  );
  return /^(\d+\.\d+\.\d+)\./.exec(text)?.[1];
}

/** Podman turns forwarding on, so a neighbour that routed the subnet through this host could otherwise reach it. */
async function keepOthersOut(name: string, subnet: string): Promise<void> {
  const rule = `ip daddr ${subnet}.0/24 ip saddr != ${subnet}.0/24 ct state new ct status & dnat == 0 drop`;
  const table = `table ip ${name} { chain forward { type filter hook forward priority -1; ${rule}; }; }`;
  await firewall("nft", [`add table ip ${name}; flush table ip ${name}; ${table}`])
    .catch(() => iptables("--check", subnet))
    .catch(() => iptables("--insert", subnet))
    .catch((error) => {
      throw new Refusal(
        `cannot close the containers' network to other hosts: ${error.message}; install nftables`,
      );
    });
}

async function dropRule(name: string, subnet: string): Promise<void> {
  await firewall("nft", [`delete table ip ${name}`])
    .catch(() => iptables("--delete", subnet))
    .catch(() => {
      // The host has rebooted since the rule was made.
    });
}

function iptables(action: string, subnet: string): Promise<string> {
  const rule = `FORWARD -d ${subnet}.0/24 ! -s ${subnet}.0/24 -m conntrack ! --ctstate ESTABLISHED,RELATED,DNAT -j DROP`;
  return firewall("iptables", ["--wait", action, ...rule.split(" ")]);
}

function firewall(program: string, args: readonly string[]): Promise<string> {
  return runProgram(program, args, {
    env: { PATH: `${process.env.PATH}:/usr/sbin:/sbin` },
    timeoutMs: 60_000,
  });
}
