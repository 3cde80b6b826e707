/** This file gives Charmhub's listings the shapes that `juju info` and `juju find` print. */

import { jsonKey } from "../values/json.ts";
import type { Value } from "../values/value.ts";
import { isType, valueAt } from "../values/value.ts";
import { loadYaml } from "../values/yaml-load.ts";
import type { Listing, StoreBase } from "./api.ts";

interface BaseDocument {
  readonly name: string;
  readonly channel: string;
}

interface SearchDocument {
  readonly type: string;
  readonly id: string;
  readonly name: string;
  readonly publisher: string;
  readonly summary: string;
  readonly version: string;
  readonly architectures: readonly string[];
  readonly supports: readonly BaseDocument[];
  readonly "store-url": string;
}

export interface RevisionDocument {
  readonly track: string;
  readonly risk: string;
  readonly version: string;
  readonly revision: number;
  readonly "released-at": string;
  readonly size: number;
  readonly architectures: readonly string[];
  readonly bases: readonly BaseDocument[];
}

interface InfoDocument extends Omit<SearchDocument, "version" | "architectures"> {
  readonly description: string;
  readonly tags: readonly string[];
  readonly charm?: {
    readonly relations: Record<string, Record<string, string>>;
    readonly subordinate: boolean;
  };
  readonly bundle?: { readonly charms: readonly { readonly name: string }[] };
  /** The revisions are by track, and then by risk. */
  readonly channels: Record<string, Record<string, RevisionDocument[]>>;
  readonly tracks: readonly string[];
}

export function searchDocuments(listings: readonly Listing[]): SearchDocument[] {
  return listings.map(searchDocument);
}

function searchDocument({ type, id, name, result, "default-release": release }: Listing): SearchDocument {
  const { version = "", bases = [] } = release?.revision ?? {};
  const { summary, publisher, "store-url": url } = result;
  return {
    type,
    id,
    name,
    publisher: publisher?.["display-name"] ?? "",
    summary,
    version,
    architectures: architecturesOf(bases),
    supports: basesOf(bases),
    "store-url": url,
  };
}

/** `isShown` chooses among the revisions. */
export function infoDocument(
  listing: Listing,
  isShown: (revision: RevisionDocument) => boolean,
): InfoDocument {
  const { version: _version, architectures: _architectures, ...common } = searchDocument(listing);
  const { result } = listing;
  // Charmhub lists a revision once for each of its bases.
  const byKey = new Map(
    listing["channel-map"].map((entry) => [
      `${entry.channel.track}/${entry.channel.risk} ${entry.revision.revision}`,
      entry,
    ]),
  );
  const revisions = [...byKey.values()]
    .map(({ channel, revision: { version, revision, download, bases } }) => ({
      ...channel,
      version,
      revision: revision ?? 0,
      size: download?.size ?? 0,
      architectures: architecturesOf(bases),
      bases: basesOf(bases),
    }))
    .filter(isShown);
  const distinct = (texts: readonly string[]): string[] => [...new Set(texts)];
  const tracks = distinct(revisions.map(({ track }) => track));
  const byRisk = (own: readonly RevisionDocument[]): Record<string, RevisionDocument[]> =>
    Object.fromEntries(
      distinct(own.map(({ risk }) => risk)).map((risk) => [risk, own.filter((each) => each.risk === risk)]),
    );
  return {
    ...common,
    description: result.description,
    tags: result.categories.map(({ name }) => name),
    ...(listing.type === "bundle"
      ? { bundle: { charms: result["contains-charms"] } }
      : { charm: charmDocument(listing) }),
    channels: Object.fromEntries(
      tracks.map((track) => [track, byRisk(revisions.filter((each) => each.track === track))]),
    ),
    tracks,
  };
}

function charmDocument(listing: Listing): NonNullable<InfoDocument["charm"]> {
  let metadata: Value = null;
  try {
    metadata = loadYaml(listing["default-release"]?.revision?.["metadata-yaml"] ?? "", "juju");
  } catch {
    // The rest of the listing is of use without it.
  }
  const endpoints = (section: string): Record<string, string> => {
    const found = valueAt(metadata, [section]);
    const interfaceOf = (value: Value): string =>
      `${typeof value === "string" ? value : valueAt(value, ["interface"])}`;
    return Object.fromEntries(
      (isType(found, "map") ? found.entries : []).map(([name, value]) => [jsonKey(name), interfaceOf(value)]),
    );
  };
  return {
    relations: { provides: endpoints("provides"), requires: endpoints("requires") },
    subordinate: valueAt(metadata, ["subordinate"]) === true,
  };
}

function architecturesOf(bases: readonly StoreBase[]): string[] {
  return [...new Set(bases.map(({ architecture }) => architecture))];
}

function basesOf(bases: readonly StoreBase[]): BaseDocument[] {
  return [...new Map(bases.map(({ name, channel }) => [`${name}@${channel}`, { name, channel }])).values()];
}
