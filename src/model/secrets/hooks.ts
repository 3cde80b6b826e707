/** These rules decide which secret hooks a unit has to run, and what changes once each has run. */

import type { Time } from "../../base/clock.ts";
import { applicationOf } from "../../base/names.ts";
import type { SecretHookName } from "../../charm/spec/hook-names.ts";
import { SECRET_HOOKS } from "../../charm/spec/hook-names.ts";
import type { SecretHook } from "../core/jobs.ts";
import type { Model } from "../core/model.ts";
import type { Secret } from "../core/records.ts";
import { managerOf, secretsManagedBy } from "./access.ts";
import { obsoleteRevisions, ROTATE_MS } from "./secrets.ts";

export interface DueSecretHook {
  readonly hook: SecretHook;
  readonly due: Time;
}

/** A hook runs again after this long if it has not removed its expired revision, or has not rotated its secret. */
const REMINDER_MS = 5 * 60_000;

/** Lists the secret hooks that a unit has to run and when each is due, with the most urgent kind first. */
export function dueSecretHooks(model: Model, unit: string): DueSecretHook[] {
  const dueHooks: DueSecretHook[] = [];
  const addDue = (
    name: SecretHookName,
    { id, label }: Pick<Secret, "id" | "label">,
    revision: number,
    due: Time = 0,
  ): void => void dueHooks.push({ hook: { kind: "secret", name, secret: id, label, revision }, due });

  for (const secret of secretsManagedBy(model, unit)) {
    for (const { revision, expiry } of model.revisions.by("secret", secret.id)) {
      if (expiry) addDue("secret-expired", secret, revision, expiry.due);
    }
    if (secret.rotation) addDue("secret-rotate", secret, secret.latest, secret.rotation.due);
    for (const { revision, announced } of obsoleteRevisions(model, secret))
      if (!announced) addDue("secret-remove", secret, revision);
  }
  for (const reader of model.readers.by("unit", unit)) {
    const secret = model.secrets.need(reader.secret);
    const isOwn = secret.owner === unit || secret.owner === applicationOf(unit);
    const label = reader.label || (isOwn ? secret.label : "");
    if (secret.latest > reader.announced) addDue("secret-changed", { id: secret.id, label }, secret.latest);
  }
  return dueHooks.sort((a, b) => SECRET_HOOKS.indexOf(a.hook.name) - SECRET_HOOKS.indexOf(b.hook.name));
}

/** Records that a secret hook is done. The hook may have removed the secret or the revision that it was about. */
export function secretHookDone(model: Model, unit: string, hook: SecretHook, now: Time): void {
  const secret = model.secrets.get(hook.secret);
  const reader = model.readers.get(unit, hook.secret);
  if (hook.name === "secret-changed" && reader) model.readers.put({ ...reader, announced: hook.revision });
  if (!secret || managerOf(model, secret) !== unit) return;

  const revision = model.revisions.get(hook.secret, hook.revision);
  if (hook.name === "secret-remove" && revision) model.revisions.put({ ...revision, announced: true });
  if (hook.name === "secret-expired" && revision?.expiry && revision.expiry.due <= now) {
    model.revisions.put({ ...revision, expiry: { ...revision.expiry, due: now + REMINDER_MS } });
  }
  if (hook.name === "secret-rotate" && secret.rotation && secret.rotation.due <= now) {
    const wait = secret.latest > hook.revision ? ROTATE_MS[secret.rotation.policy] : REMINDER_MS;
    model.secrets.put({ ...secret, rotation: { ...secret.rotation, due: now + wait } });
  }
}
