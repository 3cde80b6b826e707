/** These rules decide which of an application's opened ports are meant to be reached from outside the model. */

import { isIP } from "node:net";
import { Refusal, UsageError } from "../../base/errors.ts";
import { applicationOf, sortedBy } from "../../base/names.ts";
import { quote } from "../../base/text.ts";
import { bindingNames } from "../../charm/spec/metadata.ts";
import { charmOf, findApplication, findLiveApplication } from "../core/find.ts";
import type { Model } from "../core/model.ts";
import { engineOf, modelConfigValue } from "../core/model-config.ts";
import type { Exposure, PortRange } from "../core/records.ts";
import { hostOf, unitsOnHost } from "../topology/hosts.ts";
import { ALL_ENDPOINTS } from "./ports.ts";

export const EVERYWHERE = ["0.0.0.0/0", "::/0"];

/**
 * Exposes endpoints to the given CIDRs, and leaves other endpoints as they are. An empty `endpoints` means all of them,
 * and an empty `cidrs` means from anywhere.
 */
export function expose(
  model: Model,
  name: string,
  endpoints: readonly string[],
  cidrs: readonly string[],
): void {
  const application = findLiveApplication(model, name);
  const declared = bindingNames(charmOf(model, name));
  const unknown = endpoints.find((endpoint) => !declared.includes(endpoint));
  if (unknown !== undefined) throw new Refusal(`${name} has no endpoint ${quote(unknown)}`);
  const invalid = cidrs.find((cidr) => !isCidr(cidr));
  if (invalid !== undefined) throw new UsageError(`${quote(invalid)} is not a CIDR such as 10.0.0.0/24`);

  const named = endpoints.length > 0 ? [...new Set(endpoints)] : [ALL_ENDPOINTS];
  const exposed = [
    ...application.exposed.filter(({ endpoint }) => !named.includes(endpoint)),
    ...named.map((endpoint) => ({ endpoint, cidrs: cidrs.length > 0 ? cidrs : EVERYWHERE })),
  ];
  model.applications.put({ ...application, exposed });
}

export function unexpose(model: Model, name: string, endpoints: readonly string[]): void {
  const application = findApplication(model, name);
  const absent = endpoints.find((wanted) => !application.exposed.some(({ endpoint }) => endpoint === wanted));
  if (absent !== undefined)
    throw new Refusal(`the endpoint ${quote(absent)} of ${name} was not exposed by name`);
  const exposed = application.exposed.filter(
    ({ endpoint }) => endpoints.length > 0 && !endpoints.includes(endpoint),
  );
  model.applications.put({ ...application, exposed });
}

function isCidr(text: string): boolean {
  const [, address = "", bits] = /^([\da-f.:]+)\/(0|[1-9]\d{0,2})$/i.exec(text) ?? [];
  return isIP(address) !== 0 && Number(bits) <= (isIP(address) === 4 ? 32 : 128);
}

export interface FirewallPort extends PortRange {
  readonly unit: string;
  /** These networks may connect from outside the model. The list is empty if the port is not exposed. */
  readonly cidrs: readonly string[];
  /**
   * A held port is one that the unit no longer has open. Its host keeps it closed, because something still listens on
   * it.
   */
  readonly held?: boolean | undefined;
}

export interface FirewallWanted {
  readonly enforced: boolean;
  /**
   * This is true when enforcement has stopped only because the model or the host's machine is being removed. Held ports
   * then stay closed.
   */
  readonly ending?: boolean;
  /** These are the addresses of the model's hosts, which may always connect. */
  readonly insiders: readonly string[];
  readonly ports: readonly FirewallPort[];
}

export function isEnforced(model: Model): boolean {
  const info = model.info.need("model");
  // A model that is about to vanish takes its rules with it, except for the ports that its hosts hold. The
  // ports of containers are not the host's, so they are no business of its firewall.
  return (
    modelConfigValue(info, "firewall-mode") === "nftables" &&
    !engineOf(model) &&
    (info.life === "alive" || model.applications.all().length > 0)
  );
}

/** Returns what a host is told when the model enforces nothing, or no longer has that host. */
export function notEnforced(model: Model): FirewallWanted {
  const ending = modelConfigValue(model.info.need("model"), "firewall-mode") === "nftables";
  return { enforced: false, ending, insiders: [], ports: [] };
}

export function firewallWanted(model: Model, host: string): FirewallWanted {
  const ports = sortedBy(unitsOnHost(model, host), ({ name }) => name).flatMap(({ name, ports }) => {
    const { exposed } = model.applications.need(applicationOf(name));
    return ports.map(({ endpoints, ...range }) => ({
      unit: name,
      ...range,
      cidrs: cidrsFor(exposed, endpoints),
    }));
  });
  const hosts = model.machines.all().filter(({ id, address }) => address && hostOf(model, id) === id);
  return { enforced: isEnforced(model), insiders: hosts.map(({ address }) => address).sort(), ports };
}

/** Returns the CIDRs that may reach a port opened for `endpoints`. An endpoint's own exposure overrides that of `*`. */
function cidrsFor(exposed: readonly Exposure[], endpoints: readonly string[]): string[] {
  const named = (name: string): Exposure | undefined => exposed.find(({ endpoint }) => endpoint === name);
  const exposures = endpoints.includes(ALL_ENDPOINTS)
    ? exposed
    : endpoints.flatMap((name) => named(name) ?? named(ALL_ENDPOINTS) ?? []);
  return [...new Set(exposures.flatMap(({ cidrs }) => cidrs))].sort();
}
