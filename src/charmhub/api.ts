/** This is a client of Charmhub's API. It speaks as Juju does for charms, and as charmcraft does for their libraries. */

import { randomUUID } from "node:crypto";
import * as z from "zod";
import { NotFound, Refusal } from "../base/errors.ts";
import { quote } from "../base/text.ts";
import { splitBase } from "../charm/spec/bases.ts";
import { Http, type HttpRequest, type Proxies, Unreachable } from "./http.ts";

const text = z
  .string()
  .nullish()
  .transform((value) => value ?? "");
const listOf = <T>(item: z.ZodType<T>): z.ZodType<T[]> =>
  z
    .array(item)
    .nullish()
    .transform((items) => items ?? []);

const BASE = z.object({ name: text, channel: text, architecture: text });
/** Charmhub gives a null among the bases of a bundle. */
const BASES = listOf(BASE.nullable()).transform((bases) => bases.filter((base) => base !== null));
const DOWNLOAD = z.object({
  url: z.url({ protocol: /^https?$/ }),
  size: z.number().nullish(),
  "hash-sha-256": text,
  "hash-sha-384": text,
});
const ERROR = z.object({
  code: text,
  message: text,
  extra: z
    .object({ "default-bases": BASES, releases: listOf(z.object({ base: BASE.nullish(), channel: text })) })
    .nullish(),
});

const RELEASE = z.object({
  name: z.string().regex(/^[a-z][a-z\d-]*$/),
  "effective-channel": text,
  charm: z.object({
    type: z.enum(["charm", "bundle"]),
    revision: z.int().min(0),
    download: DOWNLOAD,
    bases: BASES,
    resources: listOf(
      z.object({ name: z.string(), type: text, revision: z.int(), download: DOWNLOAD.nullish().catch(null) }),
    ),
  }),
});

const REVISION = z.object({
  revision: z.int().nullish(),
  version: text,
  bases: BASES,
  download: z.object({ size: z.number().nullish() }).nullish(),
  "metadata-yaml": text,
});
const LISTING = z.object({
  type: text,
  id: text,
  name: z.string(),
  result: z.object({
    summary: text,
    description: text,
    "store-url": text,
    publisher: z.object({ "display-name": text }).nullish(),
    categories: listOf(z.object({ name: text })),
    "contains-charms": listOf(z.object({ name: text })),
  }),
  "default-release": z.object({ revision: REVISION.nullish() }).nullish(),
  "channel-map": listOf(
    z.object({ channel: z.object({ track: text, risk: text, "released-at": text }), revision: REVISION }),
  ),
});
const LIBRARY = z.object({ "library-id": z.string(), api: z.int(), patch: z.int(), content: text });

export type Download = z.output<typeof DOWNLOAD>;
export type Release = z.output<typeof RELEASE>;
export type Listing = z.output<typeof LISTING>;
export type StoreBase = z.output<typeof BASE>;

export interface ReleaseQuery {
  readonly name: string;
  readonly architecture: string;
  readonly channel?: string | undefined;
  /** A revision is found whatever its channel and its base. */
  readonly revision?: number | undefined;
  readonly base?: string | undefined;
  /** If no base is given, this one is taken where there is a choice. */
  readonly preferredBase?: string | undefined;
  readonly resourceRevisions?: readonly { readonly name: string; readonly revision: number }[];
}

export interface LibraryName {
  readonly charm: string;
  readonly library: string;
  readonly api: number;
  readonly patch: number | undefined;
}

const RELEASE_FIELDS = ["bases", "download", "id", "name", "resources", "revision", "type", "version"];
const baseFields = (prefix: string): string[] =>
  ["architecture", "name", "channel"].map((key) => `${prefix}.revision.bases.${key}`);
const SEARCH_FIELDS = [
  "result.publisher.display-name",
  "result.summary",
  "result.store-url",
  "default-release.revision.version",
  ...baseFields("default-release"),
];
const INFO_FIELDS = [
  ...SEARCH_FIELDS,
  ...["description", "categories.name", "contains-charms.name"].map((key) => `result.${key}`),
  "default-release.revision.metadata-yaml",
  ...[
    "channel.track",
    "channel.risk",
    "channel.released-at",
    "revision.revision",
    "revision.version",
    "revision.download.size",
  ].map((key) => `channel-map.${key}`),
  ...baseFields("channel-map"),
];

export const baseText = ({ name, channel }: StoreBase): string => `${name}@${channel}`;

export class Charmhub {
  readonly http: Http;
  readonly url: string;

  constructor(url: string, proxies: Proxies) {
    if (!/^https?:\/\//.test(url) || !URL.canParse(url))
      throw new Refusal(`charmhub-url must be an http or https URL, not ${quote(url)}`);
    this.url = url.replace(/\/+$/, "");
    this.http = new Http(proxies);
  }

  /** Finds the release that a query means, and the base for which it was found. */
  async release(
    query: ReleaseQuery,
    attempts?: number,
  ): Promise<{ release: Release; base: string | undefined }> {
    const { name, channel = "stable", revision, base, architecture, resourceRevisions = [] } = query;
    const choice =
      revision === undefined
        ? // Asked for the base "NA", Charmhub answers with the bases that there are.
          { channel, base: { architecture, ...(base ? splitBase(base) : { name: "NA", channel: "NA" }) } }
        : {
            revision,
            base: null,
            ...(resourceRevisions.length > 0 && { "resource-revisions": resourceRevisions }),
          };
    const body = {
      context: [],
      actions: [{ action: "install", "instance-key": randomUUID(), name, ...choice }],
      fields: RELEASE_FIELDS,
    };
    const reply = z.object({ results: z.array(z.looseObject({ error: ERROR.nullish() })).min(1) });
    const [result] = (await this.call({ url: "/v2/charms/refresh", body, attempts }, reply)).results;

    const offered = (result?.error?.extra?.["default-bases"] ?? [])
      .filter((each) => [architecture, "all"].includes(each.architecture))
      .map(baseText);
    if (!base && offered.length > 0)
      return this.release({
        ...query,
        base: offered.find((each) => each === query.preferredBase) ?? offered[0],
      });
    if (result?.error) throw refusalFor(query, result.error, offered);
    const release = this.checked(RELEASE, result);
    // Charmhub takes the revisions of resources only together with that of the charm.
    if (revision !== undefined || resourceRevisions.length === 0) return { release, base };
    const pinned = (await this.release({ ...query, revision: release.charm.revision })).release;
    return { release: { ...pinned, "effective-channel": release["effective-channel"] }, base };
  }

  info(name: string): Promise<Listing> {
    return this.call(
      { url: `/v2/charms/info/${encodeURIComponent(name)}?fields=${INFO_FIELDS.join()}` },
      LISTING,
      unknownName(name),
    );
  }

  async search(parameters: Record<string, string>): Promise<Listing[]> {
    const query = new URLSearchParams({ ...parameters, fields: SEARCH_FIELDS.join() });
    return (await this.call({ url: `/v2/charms/find?${query}` }, z.object({ results: z.array(LISTING) })))
      .results;
  }

  /** Gives the text of a charm library. With no patch, it is the latest of its API. */
  async library({ charm, library, api, patch }: LibraryName, attempts?: number): Promise<string> {
    const missing = new NotFound(
      `Charmhub has no library ${charm}.${library} of version ${api}${patch === undefined ? "" : `.${patch}`}`,
    );
    const body = [{ "charm-name": charm, "library-name": library, api, patch }];
    const [found] = (
      await this.call(
        { url: "/v1/charm/libraries/bulk", body, attempts },
        z.object({ libraries: z.array(LIBRARY) }),
        missing,
      )
    ).libraries;
    if (!found) throw missing;
    const url = `/v1/charm/libraries/${charm}/${encodeURIComponent(found["library-id"])}?api=${api}&patch=${patch ?? found.patch}`;
    return (await this.call({ url }, LIBRARY.extend({ content: z.string().min(1) }), missing)).content;
  }

  private call<T>(request: HttpRequest, schema: z.ZodType<T>, ifAbsent?: Error): Promise<T> {
    return this.http.exchange(
      { ...request, server: "Charmhub", url: this.url + request.url },
      async ({ statusCode, body }) => {
        const reply = await body.text();
        if (statusCode === 404 && ifAbsent) throw ifAbsent;
        if (reply.trim() === "" && statusCode < 400)
          throw new Unreachable(`${this.url} has sent an empty reply`);
        const data = parseJson(reply);
        const [error] = z.object({ "error-list": z.array(ERROR) }).safeParse(data).data?.["error-list"] ?? [];
        if (error?.code === "rate-limit-exceeded")
          throw new Unreachable(`${this.url} is limiting the rate of requests; try again later`);
        if (error) throw new Refusal(`Charmhub has refused: ${error.message || error.code}`);
        if (statusCode >= 400)
          throw new Refusal(
            `${this.url} has answered with the status ${statusCode}; is that the right charmhub-url?`,
          );
        return this.checked(schema, data);
      },
    );
  }

  private checked<T>(schema: z.ZodType<T>, data: unknown): T {
    const result = schema.safeParse(data);
    if (result.success) return result.data;
    const [{ path = [] } = {}] = result.error.issues;
    throw new Refusal(
      `${this.url} has not answered as Charmhub does: ${path.length > 0 ? `its ${path.join(".")} is missing or wrong` : "it has sent no JSON object"}`,
    );
  }
}

function parseJson(reply: string): unknown {
  try {
    return JSON.parse(reply);
  } catch {
    return undefined;
  }
}

function unknownName(name: string): Error {
  return new NotFound(
    `Charmhub has no charm or bundle ${quote(name)}; look for it with: charmer find ${name}`,
  );
}

function refusalFor(
  { name, channel = "stable", revision, base, architecture }: ReleaseQuery,
  error: z.output<typeof ERROR>,
  offered: readonly string[],
): Error {
  if (error.code === "name-not-found" || error.code === "not-found") return unknownName(name);
  const releases = (error.extra?.releases ?? []).filter(
    (each) => !each.base || [architecture, "all"].includes(each.base.architecture),
  );
  const choices = [
    ...new Set([
      ...offered,
      ...releases.map((each) => each.channel + (each.base ? ` for ${baseText(each.base)}` : "")),
    ]),
  ];
  const hint = choices.length > 0 ? `it has ${choices.slice(0, 12).join(", ")}` : `see: charmer info ${name}`;
  if (!/revision-not-found|channel|base|platform/.test(error.code))
    return new Refusal(`Charmhub has refused ${name}: ${error.message || error.code}`);
  const wanted =
    revision === undefined
      ? `release in the channel ${quote(channel)} for ${base ?? architecture}`
      : `revision ${revision}`;
  return new NotFound(`${name} has no ${wanted}; ${hint}`);
}
