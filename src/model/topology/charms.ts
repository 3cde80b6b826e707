/** These rules keep track of the charms that a model's applications and units have. */

import { Refusal } from "../../base/errors.ts";
import type { CharmSpec } from "../../charm/spec/read-charm.ts";
import type { Model } from "../core/model.ts";
import type { Progress } from "../core/progress.ts";
import type { Application, Charm, Origin } from "../core/records.ts";

/** Adds a charm. Each upload of a name gets a higher revision than the last, whatever the charm says of itself. */
export function addCharm(model: Model, spec: CharmSpec, digest: string, origin?: Origin): Charm {
  if (origin) return addRelease(model, spec, digest, origin);
  const revision = model.nextNumber(`charm ${spec.name}`, spec.revision);
  const charm = { ...spec, revision, digest, url: `local:${spec.name}-${revision}` };
  model.charms.put(charm);
  return charm;
}

/** Adds a charm from Charmhub. Applications share a release, unless another server or `--charm-format` makes it differ. */
function addRelease(
  model: Model,
  spec: CharmSpec,
  digest: string,
  { name, revision, architecture }: Origin,
): Charm {
  const plain = `ch:${architecture}/${name}-${revision}`;
  const known = model.charms.get(plain);
  const isOther = known && (known.digest !== digest || known.dialect !== spec.dialect);
  const charm = {
    ...spec,
    revision,
    digest,
    charmhubName: name,
    url: isOther ? `${plain}+${spec.dialect}.${digest.slice(0, 8)}` : plain,
  };
  model.charms.put(charm);
  return charm;
}

/** Refuses to let a downloaded charm run on the user's own host, unless an operator has said that it may. */
export function requireLeaveToRunLocally(model: Model, { name, charm, runsLocally }: Application): void {
  const { charmhubName } = model.charms.need(charm);
  if (!charmhubName || runsLocally) return;
  throw new Refusal(
    `${name} has a charm from Charmhub, whose hooks would change this host; to give it a container, run: ` +
      "charmer add-model NAME --config machine-kind=podman, or to trust it with this host, deploy or refresh it with: --force",
  );
}

export function dropCharmIfUnused(model: Model, url: string | null): void {
  if (url && model.applications.count("charm", url) + model.progress.count("charm", url) === 0)
    model.charms.deleteKey(url);
}

/** Refuses progress that leads to a charm which a later refresh has dropped. */
export function checkCharmsOf(model: Model, before: Progress, after: Progress): void {
  const isKept = (digest: string): boolean =>
    before.replacing.includes(digest) || model.charms.all().some((each) => each.digest === digest);
  if ((after.charm && !model.charms.get(after.charm)) || !after.replacing.every(isKept)) {
    throw new Refusal(`the charm of ${after.unit} has just changed`);
  }
}

/** Lists the digests of the charms and resources that the library must keep for this model. */
export function digestsInUse(model: Model): string[] {
  return [...digestsOfApplications(model), ...model.snapshots.all().flatMap(({ digests }) => digests)];
}

/** Lists the digests that the model needs as it is now, leaving its snapshots aside. */
export function digestsOfApplications(model: Model): string[] {
  return [
    ...model.charms.all().map(({ digest }) => digest),
    ...model.applications.all().flatMap(({ resources }) => resources.map(({ digest }) => digest)),
    ...model.progress.all().flatMap(({ replacing }) => replacing),
  ];
}
