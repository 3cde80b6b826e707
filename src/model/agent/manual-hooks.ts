/** This file turns the name of a hook that an operator fires, and the flags given with it, into a `Hook`. */

import { NotFound, Refusal, UsageError } from "../../base/errors.ts";
import { quote } from "../../base/text.ts";
import { closestName } from "../../charm/lint/misspelt-keys.ts";
import {
  hookNames,
  RELATION_EVENTS,
  relationHookName,
  SECRET_HOOKS,
  STORAGE_EVENTS,
  storageHookName,
  UNIT_HOOKS,
} from "../../charm/spec/hook-names.ts";
import { deployedCharm } from "../core/find.ts";
import type { Hook } from "../core/jobs.ts";
import type { Model } from "../core/model.ts";
import { sidesFor } from "../relations/relations.ts";
import { secretIdIn } from "../secrets/content.ts";
import { canRead, secretNotFound } from "../secrets/secrets.ts";
import { relationContext } from "./tasks.ts";

/** The subject says what the hook is to be about, where there is a choice. */
export interface HookSubject {
  readonly relation?: string | undefined;
  readonly remoteUnit?: string | undefined;
  readonly storage?: string | undefined;
  readonly secret?: string | undefined;
}

export function hookToFire(model: Model, unit: string, name: string, subject: HookSubject): Hook {
  const hook = [asUnitHook, asRelationHook, asStorageHook, asSecretHook].reduce<Hook | undefined>(
    (found, read) => found ?? read(model, unit, name, subject),
    undefined,
  );
  if (!hook) {
    const known = hookNames(deployedCharm(model, unit));
    const close = closestName(name, known);
    throw new NotFound(
      `${unit} has no hook ${quote(name)}; ${close ? `did you mean ${close}?` : `choose from: ${known.join(", ")}`}`,
    );
  }
  const { relation, remoteUnit, storage, secret } = subject;
  for (const [kind, given] of Object.entries({ relation: relation ?? remoteUnit, storage, secret })) {
    if (given !== undefined && kind !== hook.kind) throw new UsageError(`${name} is not a ${kind} hook`);
  }
  return hook;
}

function asUnitHook(_: Model, __: string, wanted: string): Hook | undefined {
  const name = UNIT_HOOKS.find((each) => each === wanted);
  return name && { kind: "unit", name, mark: null };
}

function asRelationHook(model: Model, unit: string, name: string, subject: HookSubject): Hook | undefined {
  for (const { name: endpoint } of deployedCharm(model, unit).endpoints) {
    const event = RELATION_EVENTS.find((each) => relationHookName(endpoint, each) === name);
    if (!event) continue;
    const hasMember = event !== "created" && event !== "broken";
    if (!hasMember && subject.remoteUnit !== undefined) throw new UsageError(`${name} has no remote unit`);
    const choice = { relation: subject.relation ?? endpoint, remoteUnit: subject.remoteUnit };
    const { relation, remoteUnit } = relationContext(
      model,
      unit,
      hasMember ? choice : { ...choice, forceRemoteUnit: true },
    );
    const { local, remote } = sidesFor(model.relations.need(relation), unit);
    if (local.name !== endpoint) throw new Refusal(`relation ${relation} is not one of ${endpoint}`);
    // Only a `-changed` hook can be about the remote application itself.
    const member = remoteUnit ?? (event === "changed" ? remote.application : undefined);
    if (hasMember && !member) throw new Refusal(`relation ${relation} of ${unit} has no remote unit`);
    return {
      kind: "relation",
      name,
      event,
      relation,
      ...(hasMember && member && { member: { name: member, version: 0 } }),
    };
  }
  return undefined;
}

function asStorageHook(model: Model, unit: string, name: string, subject: HookSubject): Hook | undefined {
  for (const declared of deployedCharm(model, unit).storage) {
    const event = STORAGE_EVENTS.find((each) => storageHookName(declared.name, each) === name);
    if (!event) continue;
    const ids = model.storage
      .by("unit", unit)
      .flatMap((each) => (each.name === declared.name ? each.id : []));
    const [storage, other] = ids.filter((id) => id === (subject.storage ?? id));
    if (storage && !other) return { kind: "storage", name, event, storage };
    throw new Refusal(
      ids.length > 0
        ? `give --storage with one of: ${ids.join(", ")}`
        : `${unit} has no storage ${declared.name}`,
    );
  }
  return undefined;
}

function asSecretHook(model: Model, unit: string, wanted: string, subject: HookSubject): Hook | undefined {
  const name = SECRET_HOOKS.find((each) => each === wanted);
  if (!name) return undefined;
  if (subject.secret === undefined) throw new UsageError(`${name} needs --secret`);
  const secret = model.secrets.get(secretIdIn(subject.secret) ?? "");
  if (!secret || !canRead(secret, unit)) return secretNotFound(subject.secret);
  const label = name === "secret-changed" ? (model.readers.get(unit, secret.id)?.label ?? "") : secret.label;
  return { kind: "secret", name, secret: secret.id, label, revision: secret.latest };
}
