/** These rules make, change and delete secrets. The caller has already checked the right to do so. */

import { isDeepStrictEqual } from "node:util";
import type { Time } from "../../base/clock.ts";
import { NotFound, Refusal, UsageError } from "../../base/errors.ts";
import { applicationOf, isUnitName } from "../../base/names.ts";
import { quote } from "../../base/text.ts";
import type { Model } from "../core/model.ts";
import type { RotatePolicy, Secret, SecretContent, SecretRevision } from "../core/records.ts";

/** An update leaves each absent field as it is. */
export interface SecretUpdate {
  readonly content?: SecretContent | undefined;
  readonly label?: string | undefined;
  readonly description?: string | undefined;
  readonly expires?: Time | undefined;
  readonly rotate?: RotatePolicy | "never" | undefined;
  readonly autoPrune?: boolean | undefined;
}

const DAY_MS = 86_400_000;
export const ROTATE_MS: Readonly<Record<RotatePolicy, number>> = {
  hourly: DAY_MS / 24,
  daily: DAY_MS,
  weekly: 7 * DAY_MS,
  monthly: 30 * DAY_MS,
  quarterly: 91 * DAY_MS,
  yearly: 365 * DAY_MS,
};

export function addSecret(
  model: Model,
  id: string,
  owner: string | null,
  update: SecretUpdate,
  now: Time,
): void {
  if (!update.content) throw new UsageError("missing secret value or filename");
  if (model.secrets.get(id)) throw new Refusal(`secret ${quote(id)} already exists`);
  const blank = {
    label: "",
    description: "",
    rotation: null,
    autoPrune: false,
    grants: [],
    latest: 0,
    made: 0,
  };
  updateSecret(model, { id, owner, ...blank, created: now, updated: now }, update, now);
}

/** Applies an update to a secret. Content that differs from that of the latest revision makes a new revision. */
export function updateSecret(model: Model, secret: Secret, update: SecretUpdate, now: Time): void {
  const {
    content,
    expires,
    rotate,
    label = secret.label,
    description = secret.description,
    autoPrune = secret.autoPrune,
  } = update;
  if (label && label !== model.secrets.get(secret.id)?.label)
    requireFreeLabel(model, secret.owner, label, secret.id);
  const current = model.revisions.get(secret.id, secret.latest);
  const isNew = content !== undefined && !isDeepStrictEqual(content, current?.content);
  const revision = isNew
    ? { secret: secret.id, revision: secret.made + 1, content, created: now, expiry: null, announced: false }
    : current;
  if (revision)
    model.revisions.put(
      expires === undefined ? revision : { ...revision, expiry: { at: expires, due: expires } },
    );

  const changed = {
    ...secret,
    label,
    description,
    autoPrune,
    ...(rotate && rotationAfter(secret, rotate, now)),
    ...(isNew && { latest: secret.made + 1, made: secret.made + 1 }),
  };
  if (!isDeepStrictEqual(changed, secret)) model.secrets.put({ ...changed, updated: now });
  pruneRevisions(model, secret.id);
}

/** A change of policy can bring the next rotation forward, but never puts off one that is already due sooner. */
function rotationAfter({ rotation }: Secret, policy: RotatePolicy | "never", now: Time): Partial<Secret> {
  if (policy === rotation?.policy) return {};
  if (policy === "never") return { rotation: null, neverRotates: true };
  const due = Math.min(rotation?.due ?? Number.POSITIVE_INFINITY, now + ROTATE_MS[policy]);
  return { rotation: { policy, due }, neverRotates: undefined };
}

export function policyOf({ rotation, neverRotates }: Secret): string | undefined {
  return neverRotates ? "never" : rotation?.policy;
}

/**
 * Refuses a label by which some unit would find two secrets. A unit finds those that it or its application owns, and those
 * that it has read under a label. `holder` is a unit or an application, or null for a user.
 */
export function requireFreeLabel(model: Model, holder: string | null, label: string, id: string): void {
  const units =
    holder === null
      ? []
      : isUnitName(holder)
        ? [holder]
        : model.units.by("application", holder).map(({ name }) => name);
  const taken = [
    ...[applicationOf(holder ?? ""), ...units].flatMap((owner) =>
      model.secrets.by("label", owner, label).map((each) => each.id),
    ),
    ...units.flatMap((unit) =>
      model.readers.by("unit", unit).flatMap((each) => (each.label === label ? each.secret : [])),
    ),
  ];
  if (taken.some((each) => each !== id))
    throw new Refusal(`secret with ${holder ? "label" : "name"} ${quote(label)} already exists`);
}

/** Removes one revision, or the whole secret if `revision` is undefined or is the only one left. */
export function removeSecret(model: Model, secret: Secret, revision: number | undefined): void {
  if (revision !== undefined) model.revisions.delete(findRevision(model, secret, revision));
  const left = model.revisions.by("secret", secret.id);
  if (revision !== undefined && left.length > 0) {
    model.secrets.put({ ...secret, latest: left.reduce((most, each) => Math.max(most, each.revision), 0) });
    return;
  }
  for (const each of left) model.revisions.delete(each);
  for (const reader of model.readers.by("secret", secret.id)) model.readers.delete(reader);
  model.secrets.delete(secret);
}

export function findRevision(model: Model, { id }: Secret, revision: number): SecretRevision {
  const found = model.revisions.get(id, revision);
  if (!found) throw new NotFound(`revision ${revision} of secret ${quote(id)} not found`);
  return found;
}

export function secretNotFound(name: string): never {
  throw new NotFound(`secret ${quote(name)} not found`);
}

export function canRead({ owner, grants }: Secret, unit: string): boolean {
  return [owner, ...grants.map(({ target }) => target)].some(
    (name) => name === unit || name === applicationOf(unit),
  );
}

/** Replaces a secret's grants. Readers that lose the right to read it stop tracking it. */
export function setGrants(model: Model, old: Secret, grants: Secret["grants"]): void {
  const secret = { ...old, grants };
  if (secret.copiedFrom && grants.length === 0) {
    removeSecret(model, old, undefined);
    return;
  }
  model.secrets.put(secret);
  for (const reader of model.readers.by("secret", secret.id))
    if (!canRead(secret, reader.unit)) model.readers.delete(reader);
  pruneRevisions(model, secret.id);
}

export function grantSecret(model: Model, secret: Secret, grant: Secret["grants"][number]): void {
  // A unit may still be running hooks for a relation that was removed by force.
  if (grant.relation !== null && model.relations.need(grant.relation).life === "forced") return;
  if (!secret.grants.some((each) => isDeepStrictEqual(each, grant)))
    setGrants(model, secret, [...secret.grants, grant]);
}

/** Drops the grants that `isGone` picks from the secrets that are granted to an application or its units. */
export function dropGrants(
  model: Model,
  application: string,
  isGone: (grant: Secret["grants"][number]) => boolean,
): void {
  for (const secret of model.secrets.by("grantee", application)) {
    if (secret.grants.some(isGone))
      setGrants(
        model,
        secret,
        secret.grants.filter((grant) => !isGone(grant)),
      );
  }
}

/** Deletes the secrets, grants and reader records of a unit or an application that is being deleted. */
export function forgetSecretsOf(model: Model, name: string): void {
  for (const secret of model.secrets.by("owner", name)) removeSecret(model, secret, undefined);
  dropGrants(model, applicationOf(name), ({ target }) => target === name);
  for (const reader of model.readers.by("unit", name)) {
    model.readers.delete(reader);
    pruneRevisions(model, reader.secret);
  }
}

/** Lists the revisions that are neither the latest nor tracked, oldest first. */
export function obsoleteRevisions(model: Model, { id, latest }: Secret): SecretRevision[] {
  return model.revisions
    .by("secret", id)
    .filter(({ revision }) => revision < latest && model.readers.count("tracked", id, revision) === 0)
    .sort((a, b) => a.revision - b.revision);
}

export function pruneRevisions(model: Model, id: string): void {
  const secret = model.secrets.need(id);
  if (secret.autoPrune)
    for (const revision of obsoleteRevisions(model, secret)) model.revisions.delete(revision);
}
