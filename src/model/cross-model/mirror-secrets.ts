/**
 * A secret that is granted to another model is copied there, in the same commit as the relation data that names it. Its
 * readers are copied back, so that the owner is told of a revision only when nobody in either model tracks it.
 */

import { applicationOf } from "../../base/names.ts";
import type { Model } from "../core/model.ts";
import type { Relation, Secret } from "../core/records.ts";
import { sidesFor } from "../relations/relations.ts";
import { canRead, removeSecret, setGrants } from "../secrets/secrets.ts";
import type { Half } from "./halves.ts";
import { localApplicationOf, translated, uuidOf } from "./halves.ts";

export function mirrorSecrets(model: Model, source: Model, halves: readonly Half[]): void {
  // A removal by force has dropped its relation's grants for good.
  const pairs = halves.flatMap(({ own, other }) => (other && own.life !== "forced" ? { own, other } : []));
  copyGranted(model, source, pairs);
  copyReaders(model, source, pairs);
}

type Pair = { readonly own: Relation; readonly other: Relation };

function copyGranted(model: Model, source: Model, pairs: readonly Pair[]): void {
  const copiedFrom = uuidOf(source);
  const copies = new Map<string, Secret>();
  for (const { own, other } of pairs) {
    const { remote } = sidesFor(other, localApplicationOf(source, other));
    for (const secret of source.secrets.by("grantee", remote.application)) {
      const grants = secret.grants
        .filter(({ relation }) => relation === other.id)
        .map(({ target }) => ({ target: translated(target, other, own), relation: own.id }));
      if (grants.length === 0 || !secret.owner) continue;
      const earlier = copies.get(secret.id);
      copies.set(secret.id, {
        ...secret,
        ...{ label: "", description: "", rotation: null, neverRotates: undefined, copiedFrom },
        owner: earlier?.owner ?? translated(secret.owner, other, own),
        grants: [...(earlier?.grants ?? []), ...grants],
      });
    }
  }
  for (const secret of model.secrets.by("source", copiedFrom))
    if (!copies.has(secret.id)) removeSecret(model, secret, undefined);
  for (const copy of copies.values()) {
    setGrants(model, copy, copy.grants);
    copyRevisions(model, source, copy.id);
  }
}

/** The owner may have removed a revision just as a reader here began to track it, so one that is tracked stays. */
function copyRevisions(model: Model, source: Model, id: string): void {
  for (const each of source.revisions.by("secret", id))
    model.revisions.put({ ...each, expiry: null, announced: true });
  for (const each of model.revisions.by("secret", id)) {
    if (!source.revisions.get(id, each.revision) && model.readers.count("tracked", id, each.revision) === 0)
      model.revisions.delete(each);
  }
}

function copyReaders(model: Model, source: Model, pairs: readonly Pair[]): void {
  for (const { own, other } of pairs) {
    const { remote } = sidesFor(own, localApplicationOf(model, own));
    const application = localApplicationOf(source, other);
    for (const secret of model.secrets.by("grantee", remote.application)) {
      const readers = source.readers
        .by("secret", secret.id)
        .filter(({ unit }) => applicationOf(unit) === application)
        .map(({ unit, tracked }) => ({
          unit: translated(unit, other, own),
          secret: secret.id,
          label: "",
          tracked,
          announced: 0,
        }))
        .filter(({ unit }) => canRead(secret, unit));
      const units = new Set(readers.map(({ unit }) => unit));
      for (const reader of model.readers.by("secret", secret.id))
        if (applicationOf(reader.unit) === remote.application && !units.has(reader.unit))
          model.readers.delete(reader);
      for (const reader of readers) model.readers.put(reader);
    }
  }
}
