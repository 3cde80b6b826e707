/** This file reads metadata.yaml. Unknown keys are ignored, as Juju ignores them. */

import { quote } from "../../base/text.ts";
import type { Field } from "./field.ts";
import type { StorageSpec } from "./storage.ts";
import { parseStorage } from "./storage.ts";

type EndpointRole = "provider" | "requirer" | "peer";

export interface Endpoint {
  readonly name: string;
  readonly role: EndpointRole;
  readonly interface: string;
  readonly scope: "global" | "container";
  /** The endpoint may have this many relations at once. Null means that there is no limit. */
  readonly limit: number | null;
}

export interface Metadata {
  readonly name: string;
  readonly summary: string;
  readonly subordinate: boolean;
  readonly endpoints: readonly Endpoint[];
  readonly extraBindings: readonly string[];
  readonly storage: readonly StorageSpec[];
  /** Only the resources of type `file` are listed. */
  readonly resources: readonly { readonly name: string; readonly filename: string }[];
}

/** Every charm provides this endpoint without declaring it, and runs no hooks for it. */
export const JUJU_INFO: Endpoint = {
  name: "juju-info",
  role: "provider",
  interface: "juju-info",
  scope: "global",
  limit: null,
};

export function isSameEndpoint(a: Endpoint, b: Endpoint): boolean {
  return a.name === b.name && a.role === b.role && a.interface === b.interface && a.scope === b.scope;
}

export function declaresEndpoint({ endpoints }: Metadata, endpoint: Endpoint): boolean {
  return endpoints.some((each) => isSameEndpoint(each, endpoint));
}

export function supportsEndpoint(charm: Metadata, endpoint: Endpoint): boolean {
  return declaresEndpoint(charm, endpoint) || isSameEndpoint(JUJU_INFO, endpoint);
}

/** Lists the endpoints and the extra bindings, which are the names that have an address and may have ports. */
export function bindingNames({ endpoints, extraBindings }: Metadata): string[] {
  return [...endpoints.map(({ name }) => name), ...extraBindings];
}

const SECTIONS = { provides: "provider", requires: "requirer", peers: "peer" } as const;

const LONGEST_NAME = 128;

/** Says what to mend in a name that is not valid. */
export function nameRuleFor(name: string): string {
  return name.length > LONGEST_NAME
    ? `it has ${name.length} characters, and can have at most ${LONGEST_NAME}`
    : "use lower-case letters, digits and hyphens, with a letter first and in every part between hyphens";
}

/** Says whether a charm or an application may have this name. Such a name is safe as part of a path. */
export function isValidName(name: string): boolean {
  const parts = name.split("-");
  const isPart = (part: string): boolean => /^[a-z\d]+$/.test(part) && /[a-z]/.test(part);
  return name.length <= LONGEST_NAME && /^[a-z]/.test(name) && parts.every(isPart);
}

export function isReservedName(name: string, charm: string): boolean {
  return /^juju(?:-|$)/.test(name) && !charm.startsWith("juju-");
}

export function parseMetadata(root: Field): Metadata {
  const name = root.at("name").string();
  if (!isValidName(name)) root.at("name").refuse(`${quote(name)} is not a valid name; ${nameRuleFor(name)}`);
  const summary = root.at("summary").string();
  root.at("description").string();
  for (const key of ["tags", "categories", "series", "terms"]) {
    for (const item of root.at(key).ifPresent()?.items() ?? []) item.string();
  }
  signOfKubernetes(root)?.refuse("this is a Kubernetes charm, and charmer runs machine charms only");

  const subordinate = root.at("subordinate").ifPresent()?.boolean() ?? false;
  const endpoints = parseEndpoints(root, name, subordinate);
  if (subordinate && !endpoints.some(attachesToPrincipal)) {
    root.at("subordinate").refuse('a subordinate needs an endpoint under "requires" with "scope: container"');
  }
  const extraBindings = parseExtraBindings(root.at("extra-bindings"), endpoints);
  return {
    name,
    summary,
    subordinate,
    endpoints,
    extraBindings,
    storage: parseStorage(root.at("storage")),
    resources: parseResources(root.at("resources")),
  };
}

function signOfKubernetes(root: Field): Field | undefined {
  const items = (key: string): Field[] => root.at(key).ifSet()?.items() ?? [];
  const isOnlyKubernetes = items("series").every(({ value }) => value === "kubernetes");
  return (
    root.at("containers").ifSet()?.entries()[0]?.[1] ??
    root.at("deployment").ifSet() ??
    items("assumes").find(({ value }) => typeof value === "string" && value.startsWith("k8s-api")) ??
    (isOnlyKubernetes ? items("series")[0] : undefined)
  );
}

function parseResources(section: Field): Metadata["resources"] {
  const isFileName = (name: string): boolean => /^[^/\p{Cc}]{1,200}$/u.test(name) && !/^\.\.?$/.test(name);
  return (section.ifPresent()?.entries() ?? []).flatMap(([name, field]) => {
    if (field.at("type").ifSet()?.oneOf(["file", "oci-image"]) === "oci-image") return [];
    const filename = field.at("filename").string();
    if (!isFileName(name)) field.refuse('a resource\'s name cannot hold "/"');
    if (!isFileName(filename)) field.at("filename").refuse('expected a file\'s name, with no "/"');
    return { name, filename };
  });
}

function attachesToPrincipal(endpoint: Endpoint): boolean {
  return endpoint.role === "requirer" && endpoint.scope === "container";
}

function parseEndpoints(root: Field, charm: string, subordinate: boolean): Endpoint[] {
  const reserved = (name: string): boolean => isReservedName(name, charm);
  const endpoints: Endpoint[] = [];
  for (const [section, role] of Object.entries(SECTIONS)) {
    for (const [name, field] of root.at(section).ifPresent()?.entries() ?? []) {
      const endpoint = parseEndpoint(name, role, field);
      // The name becomes part of a hook's file name and of a relation id.
      if (!/^[^\s/:\p{Cc}]+$/u.test(name)) field.refuse('an endpoint\'s name cannot hold spaces, "/" or ":"');
      if (endpoints.some((other) => other.name === name)) field.refuse("another endpoint has this name");
      if (reserved(name) && !(subordinate && attachesToPrincipal(endpoint))) {
        field.refuse('the names "juju" and "juju-*" are reserved');
      }
      if (reserved(endpoint.interface) && role !== "requirer") {
        field.refuse(`the interface ${quote(endpoint.interface)} is reserved`);
      }
      endpoints.push(endpoint);
    }
  }
  return endpoints;
}

function parseEndpoint(name: string, role: EndpointRole, field: Field): Endpoint {
  if (typeof field.value === "string")
    return { name, role, interface: field.value, scope: "global", limit: null };
  field.at("optional").ifPresent()?.boolean();
  return {
    name,
    role,
    interface: field.at("interface").string(),
    scope: field.at("scope").ifPresent()?.oneOf(["global", "container"]) ?? "global",
    limit: field.at("limit").ifSet()?.integer() || null,
  };
}

function parseExtraBindings(section: Field, endpoints: readonly Endpoint[]): string[] {
  return (section.ifPresent()?.entries() ?? []).map(([name, field]) => {
    field.ifSet()?.expected("no value");
    if (endpoints.some((endpoint) => endpoint.name === name)) field.refuse("an endpoint has this name");
    return name;
  });
}
