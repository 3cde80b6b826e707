/**
 * These rules decide what a unit may do with secrets. A secret's manager is the unit that owns it, or the leader of the
 * application that owns it.
 */

import type { Time } from "../../base/clock.ts";
import { NotFound, Refusal } from "../../base/errors.ts";
import { applicationOf, isUnitName, unitTag } from "../../base/names.ts";
import { compareText, quote } from "../../base/text.ts";
import type { DataOwner } from "../agent/leadership.ts";
import { leaderOf, NOT_LEADER, requireLeader } from "../agent/leadership.ts";
import type { Model } from "../core/model.ts";
import type { Secret, SecretContent } from "../core/records.ts";
import { sidesFor } from "../relations/relations.ts";
import type { SecretUpdate } from "./secrets.ts";
import {
  addSecret,
  canRead,
  findRevision,
  grantSecret,
  pruneRevisions,
  removeSecret,
  requireFreeLabel,
  secretNotFound,
  setGrants,
  updateSecret,
} from "./secrets.ts";

export type SecretChange = { readonly id: string } & (
  | { readonly op: "add"; readonly of: DataOwner; readonly update: SecretUpdate }
  | { readonly op: "set"; readonly update: SecretUpdate }
  /** The first read of a secret tracks its latest revision, and so does any that refreshes. */
  | { readonly op: "read"; readonly refresh: boolean; readonly label?: string | undefined }
  | { readonly op: "grant"; readonly relation: number; readonly unit?: string | undefined }
  | { readonly op: "revoke"; readonly target: string }
  | { readonly op: "remove"; readonly revision?: number | undefined }
);

export function managerOf(model: Model, { owner }: Pick<Secret, "owner">): string | null {
  return owner === null || isUnitName(owner) ? owner : (model.leaderships.get(owner)?.leader ?? null);
}

export function secretsManagedBy(model: Model, unit: string): Secret[] {
  const owners = leaderOf(model, unit) === unit ? [unit, applicationOf(unit)] : [unit];
  return owners.flatMap((owner) => model.secrets.by("owner", owner)).sort((a, b) => compareText(a.id, b.id));
}

export function changeSecret(model: Model, unit: string, change: SecretChange, now: Time): void {
  if (change.op === "add") {
    if (change.of === "application") requireLeader(model, unit);
    addSecret(model, change.id, change.of === "unit" ? unit : applicationOf(unit), change.update, now);
    return;
  }
  const secret = findReadable(model, unit, change.id);
  if (change.op === "read") {
    track(model, unit, secret, change, now);
    return;
  }
  if (managerOf(model, secret) !== unit) {
    if (secret.owner === applicationOf(unit)) throw new Refusal(`permission denied: ${NOT_LEADER}`);
    secretNotFound(change.id);
  }
  if (change.op === "set") updateSecret(model, secret, change.update, now);
  else if (change.op === "remove") removeSecret(model, secret, change.revision);
  else if (change.op === "grant")
    grantSecret(model, secret, { target: grantee(model, unit, change), relation: change.relation });
  else
    setGrants(
      model,
      secret,
      secret.grants.filter(
        ({ target }) => target !== change.target && applicationOf(target) !== change.target,
      ),
    );
}

function findReadable(model: Model, unit: string, id: string): Secret {
  const secret = model.secrets.get(id) ?? secretNotFound(id);
  if (!canRead(secret, unit)) throw new Refusal("permission denied");
  return secret;
}

function grantee(
  model: Model,
  granter: string,
  { relation, unit }: Extract<SecretChange, { op: "grant" }>,
): string {
  if (!model.links.get(granter, relation)) throw new Refusal(`${granter} is not in relation ${relation}`);
  const { application } = sidesFor(model.relations.need(relation), granter).remote;
  if (unit !== undefined && !(isUnitName(unit) && applicationOf(unit) === application)) {
    throw new Refusal(`cannot grant to ${quote(unit)}: it is not a unit of ${application}`);
  }
  return unit ?? application;
}

function track(
  model: Model,
  unit: string,
  secret: Secret,
  { refresh, label }: Extract<SecretChange, { op: "read" }>,
  now: Time,
): void {
  const { id, latest } = secret;
  const reader = model.readers.get(unit, id) ?? {
    unit,
    secret: id,
    label: "",
    tracked: latest,
    announced: latest,
  };
  const isManager = managerOf(model, secret) === unit;
  if (label && isManager) updateSecret(model, secret, { label }, now);
  else if (label && label !== reader.label) requireFreeLabel(model, unit, label, id);
  model.readers.put({
    ...reader,
    tracked: refresh ? latest : reader.tracked,
    label: (!isManager && label) || reader.label,
  });
  pruneRevisions(model, id);
}

export interface SecretLookup {
  readonly id?: string | undefined;
  readonly label?: string | undefined;
  /** This chooses the revision whose content is returned. Without it, the content is left empty. */
  readonly content?: "tracked" | "latest";
}

/** Answers a query as if `pending`, the writes of the hook that asks, had been committed. */
function withPending<T>(
  model: Model,
  unit: string,
  pending: readonly SecretChange[],
  now: Time,
  ask: () => T,
): T {
  return model.dryRun(() => {
    for (const change of pending) changeSecret(model, unit, change, now);
    return ask();
  });
}

export function lookUpSecret(
  model: Model,
  unit: string,
  lookup: SecretLookup,
  pending: readonly SecretChange[],
  now: Time,
): { id: string; content: SecretContent } {
  return withPending(model, unit, pending, now, () => {
    const secret = findReadable(model, unit, lookup.id ?? idForLabel(model, unit, lookup.label ?? ""));
    const tracked = lookup.content === "tracked" ? model.readers.get(unit, secret.id)?.tracked : undefined;
    return {
      id: secret.id,
      content: lookup.content ? findRevision(model, secret, tracked ?? secret.latest).content : [],
    };
  });
}

function idForLabel(model: Model, unit: string, label: string): string {
  const [owned] = [unit, applicationOf(unit)].flatMap((owner) => model.secrets.by("label", owner, label));
  const id = owned?.id ?? model.readers.by("unit", unit).find((reader) => reader.label === label)?.secret;
  if (id === undefined) throw new NotFound(`consumer label ${quote(label)} not found`);
  return id;
}

/** The details show a secret as its manager or an operator sees it, without its content. */
export interface SecretDetails extends Secret {
  readonly expires: Time | null;
  readonly access: readonly { readonly target: string; readonly scope: string; readonly role: "view" }[];
}

export function secretDetails(model: Model, secret: Secret): SecretDetails {
  const access = secret.grants.map(({ target, relation }) => {
    const tag = isUnitName(target) ? unitTag(target) : `application-${target}`;
    const sides = relation === null ? [] : model.relations.need(relation).sides.toReversed();
    const scope =
      relation === null
        ? `model-${model.info.need("model").uuid}`
        : `relation-${sides.map((side) => `${side.application}.${side.name}`).join("#")}`;
    return { target: tag, scope, role: "view" } as const;
  });
  return { ...secret, expires: model.revisions.need(secret.id, secret.latest).expiry?.at ?? null, access };
}

export function managedSecrets(
  model: Model,
  unit: string,
  pending: readonly SecretChange[],
  now: Time,
): SecretDetails[] {
  return withPending(model, unit, pending, now, () =>
    secretsManagedBy(model, unit).map((secret) => secretDetails(model, secret)),
  );
}
