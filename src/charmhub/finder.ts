import { existsSync, lstatSync, mkdtempSync, readFileSync, statSync } from "node:fs";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { NotFound, Refusal } from "../base/errors.ts";
import { removeTree } from "../base/files/remove-tree.ts";
import { quote } from "../base/text.ts";
import { readBundle } from "../charm/bundle/read-bundle.ts";
import { isCharmName } from "../charm/input/placements.ts";
import { unpackCharmFile } from "../charm/source/charm-file.ts";
import { Folder } from "../charm/source/folder.ts";
import { parseBase } from "../charm/spec/bases.ts";
import { isUnbuiltReactive } from "../charm/spec/charmcraft.ts";
import type { Origin } from "../model/core/records.ts";
import type { Release, ReleaseQuery } from "./api.ts";
import { baseText, Charmhub } from "./api.ts";
import { type MissingLibrary, missingLibraries } from "./charm-libs.ts";
import { Downloads, type Feedback } from "./downloads.ts";
import type { Proxies } from "./http.ts";
import { buildReactive } from "./reactive.ts";
import { findInRepositories, parseCharmName, repositoriesIn } from "./repository.ts";

export interface CharmhubSettings {
  readonly url: string;
  readonly proxies: Proxies;
  readonly defaultBase?: string | undefined;
  readonly architecture: string;
}

export interface FinderOptions extends Feedback {
  readonly downloads: string;
  /** The settings are asked for only if Charmhub is needed. */
  settings(): Promise<CharmhubSettings>;
}

export interface Wanted extends Pick<ReleaseQuery, "channel" | "revision" | "base" | "resourceRevisions"> {
  /** This is a name, or an absolute path. */
  readonly charm: string;
  /** The user has given these resources, so those of the release are not fetched. */
  readonly givenResources?: readonly string[];
}

/** This is a charm on this host's disk, with all that had to be fetched for it. */
export interface FoundCharm {
  readonly path: string;
  readonly origin?: Origin;
  readonly base?: string | undefined;
  readonly libs: { path: string; text: string }[];
  readonly resources: { name: string; path: string; isDownloaded?: boolean }[];
}

export type Found =
  ({ readonly kind: "charm" } & FoundCharm) | { readonly kind: "bundle"; readonly path: string };

/** Turns what a user names into files: from a repository, from Charmhub, or by completing or building source. */
export class CharmFinder {
  private readonly downloads: Downloads;
  private connection: Promise<{ charmhub: Charmhub; settings: CharmhubSettings }> | undefined;
  private readonly scratches: string[] = [];

  constructor(private readonly options: FinderOptions) {
    this.downloads = new Downloads(options.downloads, options);
  }

  /** Says whether a repository has a charm of this name. */
  hasLocally(name: string): boolean {
    const parsed = parseCharmName(name);
    return findInRepositories(repositoriesIn(process.env, parsed), parsed) !== undefined;
  }

  async find(wanted: Wanted): Promise<Found> {
    if (!isCharmName(wanted.charm)) return this.fromSource(wanted.charm);
    const name = parseCharmName(wanted.charm);
    const repositories = repositoriesIn(process.env, name);
    const local = findInRepositories(repositories, name, wanted.base);
    if (local) return this.fromSource(local);
    if (name.schema === "local") {
      const hint =
        repositories.length > 0
          ? `is not in ${repositories.join(" or ")}`
          : "needs a folder of charms; set CHARMER_REPOSITORY";
      throw new NotFound(`${wanted.charm} ${hint}`);
    }
    if (name.schema === "cs")
      throw new Refusal(
        `the charm store of ${wanted.charm} has closed; for the charm on Charmhub, write: ${name.name}`,
      );

    const { path, release, origin, base, keep } = await this.download({
      ...wanted,
      name: name.name,
      revision: wanted.revision ?? name.revision,
    });
    const found: Found =
      release.charm.type === "bundle"
        ? { kind: "bundle", path: await this.unpackBundle(path, name.name) }
        : { kind: "charm", path, origin, base, libs: [], resources: await this.resourcesOf(release, wanted) };
    keep();
    return found;
  }

  /** Finds the charms of a bundle, apart from those that the daemon can take as they are. */
  async findAll(paths: readonly string[]): Promise<(FoundCharm & { application: string })[]> {
    const { applications, defaultBase } = readBundle(paths);
    const all = [];
    for (const { name, resources, base = defaultBase, ...wanted } of applications) {
      // The daemon may have this charm, as it does those of a bundle that it has exported.
      if (wanted.charm.startsWith("local:") && !this.hasLocally(wanted.charm)) continue;
      const { kind, ...found } = await this.find({
        ...wanted,
        base,
        givenResources: resources.map((each) => each.name),
      }).catch((error) => {
        throw new Refusal(`${name}: ${error.message}`);
      });
      if (!("libs" in found))
        throw new Refusal(`${name}: ${wanted.charm} is a bundle, and a bundle can hold only charms`);
      if (found.path !== wanted.charm || found.libs.length > 0) all.push({ application: name, ...found });
    }
    return all;
  }

  /** Downloads a release's own file. `keep` notes which release that was, once all that goes with it is here too. */
  async download(
    wanted: Omit<ReleaseQuery, "architecture"> & { readonly architecture?: string | undefined },
  ): Promise<{ path: string; release: Release; origin: Origin; base: string | undefined; keep(): void }> {
    const { charmhub, settings } = await this.connect();
    const { name, channel, revision, resourceRevisions = [], architecture = settings.architecture } = wanted;
    const asked = wanted.base && parseBase(wanted.base);
    const query = {
      name,
      channel,
      revision,
      base: asked,
      architecture,
      resourceRevisions,
      preferredBase: settings.defaultBase,
    };
    const { answer, keep } = await this.downloads.answer(
      [charmhub.url, query],
      revision !== undefined,
      (attempts) => charmhub.release(query, attempts),
    );
    const { release } = answer;
    const path = await this.downloads.file(charmhub.http, release.charm.download, name);
    const tracked = channel ?? (release["effective-channel"] || "stable");
    const origin = {
      name: release.name,
      revision: release.charm.revision,
      channel: withTrack(tracked, release),
      architecture,
    };
    const bases = release.charm.bases.map(baseText);
    return {
      path,
      release,
      origin,
      keep,
      base: answer.base ?? bases.find((each) => each === settings.defaultBase) ?? bases[0],
    };
  }

  /** Deletes what was built or unpacked. The downloads stay. */
  async close(): Promise<void> {
    await (await this.connection?.catch(() => undefined))?.charmhub.http.close();
    await Promise.all(this.scratches.map(removeTree));
  }

  private async fromSource(path: string): Promise<Found> {
    if (!statSync(path, { throwIfNoEntry: false })?.isDirectory())
      return { kind: "charm", path, libs: [], resources: [] };
    const folder = new Folder(path);
    if (folder.has("bundle.yaml") && !folder.has("metadata.yaml"))
      return { kind: "bundle", path: join(path, "bundle.yaml") };
    const { onProgress } = this.options;
    const built =
      isUnbuiltReactive(folder) &&
      (await buildReactive(folder, this.scratch(), onProgress).finally(() => onProgress("")));
    const libs = [];
    for (const library of built ? [] : missingLibraries(folder)) {
      const text = await this.libraryText(library).catch((error) => {
        throw new Refusal(`${path} lacks ${library.path}: ${error.message}`);
      });
      libs.push({ path: library.path, text });
    }
    return { kind: "charm", path: built || path, libs, resources: [] };
  }

  /** A repository that has the working copy of the library's own charm comes before Charmhub. */
  private async libraryText({ path, ...library }: MissingLibrary): Promise<string> {
    const local = repositoriesIn(process.env, { schema: "ch" })
      .map((folder) => resolve(folder, library.charm, path))
      .find((file) => existsSync(file));
    if (local) return readFileSync(local, "utf8");
    const { charmhub } = await this.connect();
    const { answer, keep } = await this.downloads.answer(
      [charmhub.url, library],
      library.patch !== undefined,
      (attempts) => charmhub.library(library, attempts),
    );
    keep();
    return answer;
  }

  private async resourcesOf(
    { name: charm, charm: { resources } }: Release,
    { givenResources = [], resourceRevisions = [] }: Wanted,
  ): Promise<FoundCharm["resources"]> {
    const { charmhub } = await this.connect();
    const absent = resourceRevisions.find(
      (wanted) =>
        !resources.some(({ name, revision }) => name === wanted.name && revision === wanted.revision),
    );
    if (absent)
      throw new NotFound(`${charm} has no revision ${absent.revision} of a resource ${quote(absent.name)}`);
    const found = [];
    for (const { name, type, download } of resources) {
      if (type !== "file" || !download || givenResources.includes(name)) continue;
      const path = await this.downloads.file(charmhub.http, download, `the resource ${name}`);
      // A revision that the user has named counts as the user's own, and stays through a refresh.
      found.push({
        name,
        path,
        ...(!resourceRevisions.some((each) => each.name === name) && { isDownloaded: true }),
      });
    }
    return found;
  }

  /** A downloaded bundle may name nothing on this host, or it could send any of the user's files into a container. */
  private async unpackBundle(archive: string, name: string): Promise<string> {
    const directory = this.scratch();
    await unpackCharmFile(archive, directory);
    const path = join(directory, "bundle.yaml");
    if (!lstatSync(path, { throwIfNoEntry: false })?.isFile())
      throw new Refusal(`the bundle ${name} has no bundle.yaml`);
    const { applications, included } = readBundle([path]);
    const [local] = [
      ...included,
      ...applications.flatMap(({ charm, resources }) => [
        ...(isCharmName(charm) ? [] : [charm]),
        ...resources.map((each) => each.path),
      ]),
    ];
    if (local)
      throw new Refusal(
        `the bundle ${name} names the local file ${local}, which a downloaded bundle may not`,
      );
    return path;
  }

  private connect(): NonNullable<CharmFinder["connection"]> {
    this.connection ??= this.options
      .settings()
      .then((settings) => ({ settings, charmhub: new Charmhub(settings.url, settings.proxies) }));
    return this.connection;
  }

  private scratch(): string {
    const path = mkdtempSync(join(tmpdir(), "charmer-fetch-"));
    this.scratches.push(path);
    return path;
  }
}

/** Spells a channel with its track and its risk, as in `latest/stable`. A bare risk is of the charm's default track. */
function withTrack(channel: string, release: Release): string {
  const isRisk = (text: string): boolean => /^(?:stable|candidate|beta|edge)(?:\/|$)/.test(text);
  if (!isRisk(channel)) return channel.includes("/") ? channel : `${channel}/stable`;
  const effective = release["effective-channel"];
  return `${effective && !isRisk(effective) ? effective.split("/", 1)[0] : "latest"}/${channel}`;
}
