import { Refusal, UsageError } from "../../base/errors.ts";
import { quote } from "../../base/text.ts";
import type { HookStorage } from "../../hook/context/job-snapshot.ts";
import type { Effect } from "../../model/agent/effects.ts";
import { fields, list, lookup } from "../../values/value.ts";
import { commonFormats } from "../formats.ts";
import type { ToolCall, Tools } from "../tool.ts";
import { required } from "../tool.ts";

function chosenStorage(call: ToolCall): HookStorage {
  const { storage, ownStorage } = call.context.snapshot;
  const id = call.text("storage");
  if (id === undefined) return required(ownStorage, "no storage instance specified");
  const invalid = `invalid value ${quote(id)} for option -s`;
  if (!/^[^/]+\/\d+$/.test(id)) throw new UsageError(`${invalid}: invalid storage ID`);
  return required(
    storage.find((each) => each.id === id),
    `${invalid}: storage not found`,
  );
}

export const storageTools: Tools = {
  "storage-list": {
    summary: "List the ids of the unit's storage.",
    usage: "[name]",
    maxArgs: 1,
    formats: commonFormats,
    run: ({ context, args: [name] }) =>
      list(context.snapshot.storage.filter((each) => !name || each.name === name).map(({ id }) => id)),
  },

  "storage-get": {
    summary: "Print where a storage instance is, and of what kind.",
    usage: "[kind|location]",
    maxArgs: 1,
    flags: { storage: { short: "s", value: "id", help: "a storage instance, if not the hook's own" } },
    formats: commonFormats,
    // ops 1 and 2 learn which instance a storage hook is about from this line, as Juju's help has it.
    helpIn: ({ snapshot: { ownStorage } }) =>
      ownStorage ? `\nIn this hook:\n-s  (= ${ownStorage.id})\n` : "",
    run(call) {
      const { kind, location } = chosenStorage(call);
      const attributes = fields({ kind, location });
      const [key] = call.args;
      const value = key ? lookup(attributes, key) : attributes;
      if (value === undefined) throw new Refusal(`invalid storage attribute ${quote(key ?? "")}`);
      return value;
    },
  },

  "storage-add": {
    summary: "Give the unit more storage, if the hook succeeds.",
    usage: "name[=count] ...",
    maxArgs: Number.POSITIVE_INFINITY,
    run({ context, args }) {
      required(args[0], "storage add requires a storage directive");
      const effects = args.map((word): Effect => {
        const [, name, count = "1"] = /^([^=]+)(?:=([1-9]\d{0,8}))?$/.exec(word) ?? [];
        return {
          kind: "add-storage",
          name: required(name, `only count can be specified in ${quote(word)}`),
          count: Number(count),
        };
      });
      for (const effect of effects) context.writes.add(effect);
      return null;
    },
  },
};
