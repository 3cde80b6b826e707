import { networkInterfaces } from "node:os";
import { Refusal, UsageError } from "../../base/errors.ts";
import { quote } from "../../base/text.ts";
import { bindingNames, JUJU_INFO } from "../../charm/spec/metadata.ts";
import type { Machine } from "../../model/core/records.ts";
import { hostCidr } from "../../model/relations/relation-settings.ts";
import type { MapEntry, Value } from "../../values/value.ts";
import { fields, list, mapping } from "../../values/value.ts";
import { commonFormats } from "../formats.ts";
import type { Tools } from "../tool.ts";
import { required } from "../tool.ts";
import { chosenRelation, RELATION_FLAG } from "./relations.ts";

const SELECTORS = ["bind-address", "ingress-address", "egress-subnets"] as const;

/** Finds the interface that has a machine's address. Every loopback address belongs to `lo`. */
function interfaceOf({ address, container }: Machine): { name: string; mac: string; cidr: string } {
  if (container?.provisioned) return { ...container.provisioned, name: "eth0" };
  if (address.startsWith("127.")) return { name: "lo", mac: "00:00:00:00:00:00", cidr: "127.0.0.0/8" };
  for (const [name, all = []] of Object.entries(networkInterfaces())) {
    const own = all.find((each) => each.address === address);
    if (own?.family !== "IPv4") continue;
    const mask = own.netmask.split(".").map(Number);
    // Clients refuse a network that has host bits set.
    const network = address.split(".").map((part, index) => Number(part) & (mask[index] ?? 0));
    return { name, mac: own.mac, cidr: `${network.join(".")}/${own.cidr?.split("/")[1]}` };
  }
  return { name: "", mac: "", cidr: hostCidr(address) };
}

/** Builds the full answer of `network-get`. `withFormerKeys` adds the spellings that older charms read from YAML. */
function networkInfo(machine: Machine, withFormerKeys: boolean): Value {
  const { address } = machine;
  const { name, mac, cidr } = interfaceOf(machine);
  const former = (value: string): string | undefined => (withFormerKeys ? value : undefined);
  const binding = fields({
    "mac-address": mac,
    "interface-name": name,
    macaddress: former(mac),
    interfacename: former(name),
    addresses: list([fields({ hostname: "", value: address, address: former(address), cidr })]),
  });
  return fields({
    "bind-addresses": list([binding]),
    "egress-subnets": list([hostCidr(address)]),
    "ingress-addresses": list([address]),
  });
}

export const networkTools: Tools = {
  "unit-get": {
    summary: "Print the unit's address.",
    usage: "private-address|public-address",
    maxArgs: 1,
    formats: commonFormats,
    run({ context, args }) {
      const key = required(args[0], "no setting specified");
      if (key === "private-address" || key === "public-address")
        return context.snapshot.facts.machine.address;
      throw new UsageError(`unknown setting ${quote(key)}`);
    },
  },

  "network-get": {
    summary: "Print the addresses of an endpoint or an extra binding.",
    usage: "binding",
    maxArgs: 1,
    flags: {
      relation: RELATION_FLAG,
      "bind-address": { help: "only the address to listen on" },
      "ingress-address": { help: "only the address that others connect to" },
      "egress-subnets": { help: "only the subnets that connections come from" },
      "primary-address": { help: "the earlier name of --bind-address" },
    },
    formats: commonFormats,
    run(call) {
      const binding = required(call.args[0], "no arguments specified");
      if (call.text("relation") !== undefined) chosenRelation(call);
      const { charm, machine } = call.context.snapshot.facts;
      if (![...bindingNames(charm), JUJU_INFO.name].includes(binding)) {
        throw new Refusal(`no network config found for binding ${quote(binding)}`);
      }
      const { address } = machine;
      const selected = SELECTORS.filter(call.isSet).map(
        (name): MapEntry => [name, name === "egress-subnets" ? list([hostCidr(address)]) : address],
      );
      if (call.isSet("primary-address")) {
        if (selected.length > 0) throw new Refusal("--primary-address must be the only flag specified");
        return address;
      }
      if (selected.length > 1) return mapping(selected);
      return selected[0]?.[1] ?? networkInfo(machine, call.format !== "json");
    },
  },
};
