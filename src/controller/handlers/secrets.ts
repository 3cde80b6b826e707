/** These handlers change users' own secrets, and show the operator every secret. */

import type { Time } from "../../base/clock.ts";
import { Refusal, UsageError } from "../../base/errors.ts";
import { compareText, quote } from "../../base/text.ts";
import { findApplication, findLiveApplication } from "../../model/core/find.ts";
import type { Secret } from "../../model/core/records.ts";
import { secretDetails } from "../../model/secrets/access.ts";
import { newSecretId, secretContent, secretIdIn } from "../../model/secrets/content.ts";
import {
  addSecret,
  findRevision,
  grantSecret,
  removeSecret,
  secretNotFound,
  setGrants,
  updateSecret,
} from "../../model/secrets/secrets.ts";
import type { Handlers } from "../api-server.ts";
import { configInputOf } from "../request-inputs.ts";
import type { HandlerDependencies } from "./dependencies.ts";

type Methods =
  "addSecret" | "updateSecret" | "grantSecret" | "revokeSecret" | "removeSecret" | "secrets" | "showSecret";

export function secretHandlers({ controller }: HandlerDependencies): Pick<Handlers, Methods> {
  const { model } = controller;

  /** Finds a secret by its URI, or a user's secret by its name. */
  const findSecret = (name: string): Secret =>
    model.secrets.by("label", "", name)[0] ??
    model.secrets.get(secretIdIn(name) ?? "") ??
    secretNotFound(name);

  const changeUserSecret = (name: string, rule: (secret: Secret, now: Time) => void): Promise<null> =>
    controller.commit((_, now) => {
      const secret = findSecret(name);
      if (secret.owner)
        throw new Refusal(`secret ${quote(name)} belongs to ${secret.owner}, and only its charm changes it`);
      rule(secret, now);
      return null;
    });

  return {
    async addSecret({ name, description, content }) {
      const update = {
        label: checkedName(name),
        description,
        content: (await secretContent(configInputOf(content))) ?? undefined,
      };
      const id = newSecretId();
      await controller.commit((_, now) => addSecret(model, id, null, update, now));
      return { id };
    },

    async updateSecret({ secret, name, content, ...rest }) {
      const label = name === undefined ? undefined : checkedName(name);
      const update = { ...rest, label, content: (await secretContent(configInputOf(content))) ?? undefined };
      if (Object.values(update).every((part) => part === undefined))
        throw new UsageError("give new content, or a flag that says what to change");
      return changeUserSecret(secret, (found, now) => updateSecret(model, found, update, now));
    },

    grantSecret: ({ secret, applications }) =>
      changeUserSecret(secret, ({ id }) => {
        for (const name of applications) {
          grantSecret(model, model.secrets.need(id), {
            target: findLiveApplication(model, name).name,
            relation: null,
          });
        }
      }),

    revokeSecret: ({ secret, applications }) =>
      changeUserSecret(secret, (found) => {
        for (const name of applications) findApplication(model, name);
        setGrants(
          model,
          found,
          found.grants.filter(({ target }) => !applications.includes(target)),
        );
      }),

    removeSecret: ({ secret, revision }) =>
      changeUserSecret(secret, (found) => removeSecret(model, found, revision)),

    secrets: () => ({
      secrets: model.secrets
        .all()
        .filter(({ copiedFrom }) => !copiedFrom)
        .sort((a, b) => a.created - b.created || compareText(a.id, b.id))
        .map((each) => secretDetails(model, each)),
    }),

    showSecret({ secret: name, reveal, revision }) {
      const secret = findSecret(name);
      const { content } = findRevision(model, secret, revision ?? secret.latest);
      const revisions = model.revisions
        .by("secret", secret.id)
        .sort((a, b) => a.revision - b.revision)
        .map((each) => ({
          revision: each.revision,
          created: each.created,
          expires: each.expiry?.at ?? null,
        }));
      return { ...secretDetails(model, secret), revisions, ...(reveal && { content }) };
    },
  };
}

function checkedName(name: string): string {
  if (/^[^\s=:]+$/.test(name)) return name;
  throw new UsageError('a secret\'s name comes before its content, and has no spaces, ":" or "="');
}
