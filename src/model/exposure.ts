/** Which of an application's opened ports are meant to be reached from outside the model. */

import { isIP } from "node:net";
import { bindingNames } from "../charm/metadata.ts";
import { Refusal, UsageError } from "../values/refusal.ts";
import { quote } from "../values/text.ts";
import { charmOf, findApplication, findLiveApplication } from "./find.ts";
import type { Model } from "./model.ts";
import { ALL_ENDPOINTS } from "./ports.ts";

const EVERYWHERE = ["0.0.0.0/0", "::/0"];

/** With no endpoints it is all of them, and with no CIDRs from anywhere. Other endpoints stay as they are. */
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
