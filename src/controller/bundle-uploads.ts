/** This file reads the bundle of one request, takes in its charms, and commits all that it asks for at once. */

import type { CheckedParams, ResultOf } from "../api/requests/table.ts";
import type { Time } from "../base/clock.ts";
import { Refusal, UsageError, withErrorPrefix } from "../base/errors.ts";
import { quote } from "../base/text.ts";
import type { Bundle, BundleApplication } from "../charm/bundle/read-bundle.ts";
import { readBundle } from "../charm/bundle/read-bundle.ts";
import { optionValue } from "../charm/input/config-input.ts";
import { isCharmName } from "../charm/input/placements.ts";
import { parseStorageDirective } from "../charm/input/storage-directives.ts";
import type { RunnableSource } from "../charm/python/dispatch.ts";
import { findMachine } from "../model/core/find.ts";
import type { Model } from "../model/core/model.ts";
import type { Charm, Relation } from "../model/core/records.ts";
import type { PreparedApplication } from "../model/topology/bundles.ts";
import { deployBundle } from "../model/topology/bundles.ts";
import { addResources, type CharmUpload, withoutDevices } from "./charm-uploads.ts";
import type { HandlerDependencies } from "./handlers/dependencies.ts";
import { checkWithOffer, consumeUrl } from "./handlers/offers.ts";
import { storageRequests } from "./request-inputs.ts";

type Request = CheckedParams<"deployBundle">;
type Prepared = PreparedApplication & { readonly source?: RunnableSource | undefined };

export async function deployBundleFrom(
  deps: HandlerDependencies,
  request: Request,
  upload: CharmUpload,
): Promise<ResultOf<"deployBundle">> {
  const { controller } = deps;
  const { model } = controller;
  const bundle = readBundle(request.paths, request.top);
  const needingTrust = bundle.applications.filter(
    (each) => each.trust && !model.applications.get(each.name)?.trusted,
  );
  if (needingTrust.length > 0 && !request.trust)
    throw new Refusal(
      `the bundle asks for trust in ${needingTrust.map(({ name }) => name).join(", ")}; add: --trust`,
    );
  const stray = request.storage.find(
    ({ name }) => !bundle.applications.some((each) => name.startsWith(`${each.name}:`)),
  );
  if (stray)
    throw new UsageError(
      `${quote(stray.name)} is no storage of the bundle; write it like APPLICATION:STORAGE=COUNT`,
    );

  const applications: Prepared[] = [];
  for (const each of bundle.applications) applications.push(await prepare(deps, each, request, upload));
  const rule = (_: Model, now: Time = 0): string[] => {
    const consumed = bundle.saas.flatMap(({ name, url }) => {
      const isNew = !model.remotes.get(name);
      consumeUrl(deps, url, name, now);
      return isNew ? `consume ${url} as ${name}` : [];
    });
    const mapped = machineMap(model, bundle, request.mapMachines);
    const checkRelation = (relation: Relation): void => checkWithOffer(deps, relation);
    return [
      ...consumed,
      ...deployBundle(model, { ...bundle, applications, force: request.force, mapped, checkRelation }, now),
    ];
  };
  const { warnings } = bundle;
  if (request.dryRun) return { steps: model.dryRun(rule), warnings };
  const bases = model.dryRun(
    () => rule(model) && applications.map(({ name }) => model.applications.need(name).base),
  );
  for (const [index, { source }] of applications.entries())
    if (source) await upload.build(source, bases[index]);
  return { steps: await controller.commit(rule), warnings };
}

async function prepare(
  deps: HandlerDependencies,
  wanted: BundleApplication,
  request: Request,
  upload: CharmUpload,
): Promise<Prepared> {
  const { controller, library } = deps;
  const { name } = wanted;
  const found = request.located.find(({ application }) => application === name);
  const held = heldCharm(deps, wanted, found !== undefined);
  const format = controller.model.applications.get(name)?.format ?? undefined;
  const { spec, source } = held
    ? { spec: held, source: undefined }
    : await upload
        .open(found ?? { path: wanted.charm, libs: [], resources: [] }, format)
        .then((each) => ({ spec: each.spec, source: each }));
  const target = { application: name, options: spec.options };
  const given = request.storage.flatMap((each) =>
    each.name.startsWith(`${name}:`) ? { ...each, name: each.name.slice(name.length + 1) } : [],
  );
  const own = wanted.storage.filter((each) => !given.some((other) => other.name === each.name));
  const directives = [...own.map(({ directive }) => parseStorageDirective(directive, "/")), ...given];
  return {
    ...wanted,
    source,
    spec,
    origin: held ? undefined : found?.origin,
    base: wanted.base ?? found?.base,
    config: withErrorPrefix(name, () =>
      wanted.options.map((each) => [each.name, optionValue(target, each.name, each.text, each.typed)]),
    ),
    storage: storageRequests(spec, withoutDevices(directives)),
    resources: await addResources(library, [...wanted.resources, ...(found?.resources ?? [])]),
    digest: source ? await library.add(source) : (held?.digest ?? ""),
  };
}

/**
 * An exported bundle names a local charm by its URL. That means the application's own charm if it has that very one, and
 * otherwise, unless the command has found one in a repository, the charm that some model has under that URL.
 */
function heldCharm(
  { controller: { model }, models }: HandlerDependencies,
  { name, charm }: BundleApplication,
  isFound: boolean,
): Charm | undefined {
  if (model.applications.get(name)?.charm === charm) return model.charms.need(charm);
  if (isFound || !isCharmName(charm)) return undefined;
  const [first, ...others] = models
    .all()
    .flatMap((each) => (charm.startsWith("local:") && each.model.charms.get(charm)) || []);
  if (first && others.every(({ digest }) => digest === first.digest)) return first;
  const cause = first
    ? "is not the same charm in every model that has it"
    : "is in no model and no repository";
  throw new Refusal(`${name}: ${charm} ${cause}; give its path, or set CHARMER_REPOSITORY`);
}

function machineMap(model: Model, { machines }: Bundle, words: readonly string[]): Map<string, string> {
  const existing = words.includes("existing")
    ? machines.filter((id) => model.machines.get(id) && !model.machines.need(id).dying)
    : [];
  const pairs = words
    .filter((word) => word !== "existing")
    .map((word): [string, string] => {
      const [, bundleId = "", id] = /^([^=]+)=(.+)$/.exec(word) ?? [];
      if (id === undefined || !machines.includes(bundleId))
        throw new UsageError(
          `${quote(word)} is neither "existing" nor a machine of the bundle, "=" and one of the model`,
        );
      return [bundleId, findMachine(model, id).id];
    });
  return new Map([...existing.map((id): [string, string] => [id, id]), ...pairs]);
}
