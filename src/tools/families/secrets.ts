import type { Time } from "../../base/clock.ts";
import { rfc3339 } from "../../base/clock.ts";
import { parseDuration } from "../../base/duration.ts";
import { NotFound, UsageError } from "../../base/errors.ts";
import { quote } from "../../base/text.ts";
import type { QueryAnswer } from "../../model/agent/queries.ts";
import type { SecretContent } from "../../model/core/records.ts";
import type { SecretChange, SecretDetails, SecretLookup } from "../../model/secrets/access.ts";
import { newSecretId, secretContent, secretIdIn } from "../../model/secrets/content.ts";
import { decodedContent } from "../../model/secrets/decoded.ts";
import type { SecretUpdate } from "../../model/secrets/secrets.ts";
import { policyOf, ROTATE_MS, secretNotFound } from "../../model/secrets/secrets.ts";
import { list, toValue } from "../../values/value.ts";
import { commonFormats, documentFormats } from "../formats.ts";
import { FILE_FLAG } from "../input.ts";
import type { Flag, ToolCall, Tools } from "../tool.ts";
import { required } from "../tool.ts";
import { chosenRelation, RELATION_FLAG } from "./relations.ts";

const UNLIMITED = Number.POSITIVE_INFINITY;
const LABEL_FLAG: Flag = { value: "label", help: "a name by which this unit finds the secret" };
const POLICIES = ["never", ...Object.keys(ROTATE_MS)] as NonNullable<SecretUpdate["rotate"]>[];

const UPDATE_FLAGS: Record<string, Flag> = {
  owner: { value: "application|unit", help: "who owns a new secret; the application by default" },
  label: LABEL_FLAG,
  description: { value: "text", help: "what the secret is for" },
  expire: { value: "time", help: "when this revision expires: RFC 3339, or a duration from now" },
  rotate: { value: "policy", help: `one of ${POLICIES.join(", ")}` },
  file: FILE_FLAG,
};

function parseId(uri: string | undefined): string {
  return required(
    secretIdIn(required(uri, "missing secret URI")),
    `secret URI ${quote(uri?.split("=")[0] ?? "")} not valid`,
  );
}

function parseExpiry(text: string, now: Time): Time {
  const [, local, zone = "Z"] =
    /^(\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(?:\.\d+)?)(Z|[-+]\d\d:\d\d)?$/.exec(text) ?? [];
  const time = local ? Date.parse(local + zone) : now + (parseDuration(text) ?? Number.NaN);
  // JavaScript takes the 31st of February for a day in March.
  const day = local?.slice(0, 10);
  if (Number.isNaN(new Date(time).getTime()) || (day && !new Date(day).toISOString().startsWith(day)))
    throw new UsageError(`expire time or duration ${quote(text)} not valid`);
  return time;
}

/** Reads an update from the call. It holds only what was given, so that it can be laid over an earlier update. */
async function givenUpdate(call: ToolCall, words: readonly string[]): Promise<SecretUpdate> {
  const [file, label, description, expire, policy] = ["file", "label", "description", "expire", "rotate"].map(
    call.text,
  );
  const read = (path: string): Promise<Buffer> =>
    path === "-" && file === "-" ? call.caller.readStdin() : call.caller.readFile(path);
  const content = await secretContent({ files: file ? [file] : [], words, read });
  call.context.countWritten(JSON.stringify(content).length);
  if (content) call.context.redaction.learn(content);
  return {
    ...(content && { content }),
    ...(label && { label }),
    ...(description && { description }),
    ...(expire && { expires: parseExpiry(expire, call.context.now()) }),
    ...(policy && {
      rotate: required(
        POLICIES.find((each) => each === policy),
        `rotate policy ${quote(policy)} not valid`,
      ),
    }),
  };
}

/** Buffers a change until the hook commits, and refuses it if the model would not accept it now. */
async function bufferChange({ context }: ToolCall, change: SecretChange): Promise<null> {
  const { secrets } = context.writes;
  await context.ask("managedSecrets", secrets.after(change), context.now());
  secrets.add(change);
  return null;
}

function managedSecrets({ context }: ToolCall): Promise<SecretDetails[]> {
  return context.ask("managedSecrets", context.writes.secrets.pending(), context.now());
}

async function readSecret(call: ToolCall): Promise<SecretContent> {
  const { context } = call;
  const { secrets } = context.writes;
  const [uri, label] = [call.args[0] || undefined, call.text("label") || undefined];
  const [peek, refresh] = [call.isSet("peek"), call.isSet("refresh")];
  if (!uri && !label) throw new UsageError("require either a secret URI or label");
  if (peek && refresh) throw new UsageError("specify one of --peek or --refresh but not both");
  const lookUp = (lookup: SecretLookup): Promise<QueryAnswer<"secret">> =>
    context.ask("secret", lookup, secrets.pending(), context.now());

  const { id } = await lookUp(uri ? { id: parseId(uri) } : { label });
  const change = { op: "read", id, refresh, label: uri && label } as const;
  // A read takes effect at once. If it reads what this hook has yet to commit, it is buffered with those changes.
  if (!secrets.has(id, "add")) await context.commit({ kind: "secret", change });
  if (secrets.has(id, "add") || (refresh && secrets.has(id, "set"))) await bufferChange(call, change);
  const { content } = await lookUp({ id, content: peek ? "latest" : "tracked" });
  context.redaction.learn(content);
  return content;
}

function revokeTarget(call: ToolCall): string {
  const [application, unit] = [call.text("app") ?? call.text("application"), call.text("unit")];
  const hasRelation = call.text("relation") !== undefined;
  if (application && (unit || hasRelation))
    throw new UsageError("specify either a relation or unit, or an application");
  const relation = hasRelation ? chosenRelation(call) : call.context.snapshot.relation;
  return required(
    application || unit || relation?.remoteApplication,
    "missing relation or application or unit",
  );
}

export const secretTools: Tools = {
  "secret-add": {
    summary: "Make a secret, if the hook succeeds, and print its URI.",
    usage: "[key[#base64|#file]=value ...]",
    takesValues: true,
    maxArgs: UNLIMITED,
    flags: UPDATE_FLAGS,
    verbatim: true,
    async run(call) {
      const of = call.text("owner") ?? "application";
      if (of !== "application" && of !== "unit") throw new UsageError(`secret owner ${quote(of)} not valid`);
      const id = newSecretId();
      const update = await givenUpdate(call, call.args);
      required(update.content, "missing secret value or filename");
      await bufferChange(call, { op: "add", id, of, update });
      return `secret://${call.context.snapshot.facts.model.uuid}/${id}\n`;
    },
  },

  "secret-set": {
    summary: "Change a secret, if the hook succeeds. New content replaces all the old, as a new revision.",
    usage: "id [key[#base64|#file]=value ...]",
    takesValues: true,
    maxArgs: UNLIMITED,
    flags: UPDATE_FLAGS,
    run: async (call) =>
      bufferChange(call, {
        op: "set",
        id: parseId(call.args[0]),
        update: await givenUpdate(call, call.args.slice(1)),
      }),
  },

  "secret-get": {
    summary: "Print the revision of a secret that this unit tracks.",
    usage: "[id [key[#base64]]]",
    maxArgs: 2,
    flags: {
      label: LABEL_FLAG,
      peek: { help: "the latest revision, this once" },
      refresh: { help: "the latest revision, from now on" },
    },
    formats: documentFormats,
    async run(call) {
      const content = await readSecret(call);
      const [, key, asBase64] = /^(.+?)(#base64)?$/s.exec(call.args[1] ?? "") ?? [];
      if (key === undefined) return decodedContent(content);
      const [, base64] = content.find(([name]) => name === key) ?? [];
      if (base64 === undefined) throw new NotFound(`secret key value ${quote(key)} not found`);
      return asBase64 ? base64 : Buffer.from(base64, "base64").toString();
    },
  },

  "secret-info-get": {
    summary: "Print what is known of a secret that this unit manages, but not its content.",
    usage: "[id]",
    maxArgs: 1,
    flags: { label: LABEL_FLAG },
    formats: documentFormats,
    async run(call) {
      const [uri, label] = [call.args[0], call.text("label")];
      if (!uri === !label)
        throw new UsageError(
          uri ? "specify either a secret URI or label but not both" : "require either a secret URI or label",
        );
      const id = uri && parseId(uri);
      const secret =
        (await managedSecrets(call)).find((each) => (id ? each.id === id : each.label === label)) ??
        secretNotFound(id || `${label}`);
      // The next revision's number and the time of the next rotation are decided only when the hook commits.
      const committed = (await call.context.ask("managedSecrets", [], call.context.now())).find(
        (each) => each.id === secret.id,
      );
      const time = (at: Time | null | undefined): string | undefined =>
        at === null || at === undefined ? undefined : rfc3339(at);
      const info = {
        access: secret.access.length > 0 ? secret.access : undefined,
        description: secret.description || undefined,
        expiry: time(secret.expires),
        label: secret.label,
        owner: secret.owner === call.context.unit ? "unit" : "application",
        revision: committed?.latest ?? 1,
        rotates: time(committed?.rotation?.due),
        rotation: policyOf(secret),
      };
      return toValue({ [secret.id]: info });
    },
  },

  "secret-ids": {
    summary: "List the secrets that this unit manages.",
    usage: "",
    maxArgs: 0,
    formats: commonFormats,
    async run(call) {
      const secrets = await managedSecrets(call);
      return secrets.length > 0 ? list(secrets.map(({ id }) => id)) : null;
    },
  },

  "secret-grant": {
    summary: "Let a relation's remote application read a secret, if the hook succeeds.",
    usage: "id",
    maxArgs: 1,
    flags: { relation: RELATION_FLAG, unit: { value: "unit", help: "only this remote unit" } },
    run: (call) =>
      bufferChange(call, {
        op: "grant",
        id: parseId(call.args[0]),
        relation: chosenRelation(call).number,
        unit: call.text("unit") || undefined,
      }),
  },

  "secret-revoke": {
    summary: "Take back a grant, if the hook succeeds.",
    usage: "id",
    maxArgs: 1,
    flags: {
      relation: RELATION_FLAG,
      app: { value: "application", help: "from this application and its units" },
      application: { value: "application", help: "the same as --app" },
      unit: { value: "unit", help: "from this unit" },
    },
    run: (call) =>
      bufferChange(call, { op: "revoke", id: parseId(call.args[0]), target: revokeTarget(call) }),
  },

  "secret-remove": {
    summary: "Delete a secret, if the hook succeeds.",
    usage: "id",
    maxArgs: 1,
    flags: { revision: { value: "number", help: "only this revision" } },
    run(call) {
      const revision = call.text("revision");
      if (revision !== undefined && !/^\d{1,15}$/.test(revision))
        throw new UsageError(`revision ${quote(revision)} not valid`);
      return bufferChange(call, {
        op: "remove",
        id: parseId(call.args[0]),
        revision: Number(revision) || undefined,
      });
    },
  },
};
