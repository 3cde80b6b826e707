import { Refusal, UsageError } from "../../base/errors.ts";
import { applicationOf, isUnitName } from "../../base/names.ts";
import { quote, shellWord } from "../../base/text.ts";
import type { HookRelation } from "../../hook/context/job-snapshot.ts";
import { CANNOT_WRITE_SETTINGS } from "../../model/agent/effects.ts";
import { valueIn } from "../../values/bag.ts";
import { jsonKey } from "../../values/json.ts";
import { fields, isType, list, type MapEntry, mapping, type Value } from "../../values/value.ts";
import { commonFormats, dialectFormats } from "../formats.ts";
import { chosenKey, FILE_FLAG, givenSettings } from "../input.ts";
import { type Flag, required, type ToolCall, type Tools } from "../tool.ts";

export const RELATION_FLAG: Flag = { short: "r", value: "id", help: "a relation, if not the hook's own" };

/** Returns the relation that `-r` names, or else the hook's own. Only the number in a relation id counts. */
export function chosenRelation(call: ToolCall): HookRelation {
  const { relation, relations } = call.context.snapshot;
  const id = call.text("relation");
  if (id === undefined) return required(relation, "no relation id specified");
  const number = id.slice(id.lastIndexOf(":") + 1);
  const invalid = `invalid value ${quote(id)} for option -r`;
  if (!/^\d+$/.test(number)) throw new UsageError(`${invalid}: invalid relation id`);
  return required(
    relations.find((each) => each.number === Number(number)),
    `${invalid}: relation not found`,
  );
}

/** Returns the unit or the application whose settings `relation-get` reads. */
async function chosenOwner(call: ToolCall, relation: HookRelation): Promise<string> {
  const { snapshot, dialect } = call.context;
  if (call.isSet("app")) return call.args[1] ? applicationOf(call.args[1]) : relation.remoteApplication;
  const named =
    call.args[1] ||
    (dialect.hasFormerTools && (await callersEnvironment(call)).get("JUJU_REMOTE_UNIT")) ||
    undefined;
  if (named && !isUnitName(named))
    throw new UsageError(`expected unit name, got application name ${quote(named)}`);
  return required(
    named ?? snapshot.remoteUnit ?? snapshot.relation?.remoteApplication,
    "no unit or application specified",
  );
}

/** The shim opens files itself, so this path leads to its own environment. Without /proc, that counts as empty. */
async function callersEnvironment({ caller }: ToolCall): Promise<Map<string, string>> {
  const pairs = `${await caller.readFile("/proc/self/environ").catch(() => "")}`.split("\0");
  return new Map(pairs.map((pair) => [pair.split("=", 1)[0] ?? "", pair.slice(pair.indexOf("=") + 1)]));
}

/** A script that evaluates one unit's data after another's must not keep the keys of the first. */
async function blankOldVariables(call: ToolCall): Promise<void> {
  const names = [...(await callersEnvironment(call)).keys()].filter((name) => /^VAR_\w*$/.test(name)).sort();
  if (names.length === 0) return;
  call.printed.stdout += names.map((name) => `${name}=\n`).join("");
  call.printed.stderr += `WARNING these variables were already set, and are blanked first: ${names.join(" ")}\n`;
}

function membersAssignment(value: Value): string {
  const members = isType(value, "list") ? value.items : [value];
  return `export JUJU_MEMBERS="${members.join(" ")}"\n`;
}

/** Prints the value as `VAR_KEY=value` lines, which are safe to `eval`. */
function shellAssignments(value: Value, call: ToolCall): string {
  const key = chosenKey(call);
  const entries: readonly MapEntry[] =
    key === undefined && isType(value, "map") ? value.entries : [[key ?? "", value]];
  const lines = entries.map(([name, item]) => {
    const text = typeof item === "string" ? item : call.context.dialect.smart(item).replace(/\n$/, "");
    return `VAR_${jsonKey(name).replace(/\W/g, "_").toUpperCase()}=${shellWord(text)}\n`;
  });
  return lines.join("");
}

export const relationTools: Tools = {
  "relation-ids": {
    summary: "List the ids of an endpoint's relations.",
    usage: "[endpoint]",
    maxArgs: 1,
    formats: commonFormats,
    run({ context: { snapshot }, args }) {
      const endpoint = required(args[0] ?? snapshot.relation?.endpoint, "no endpoint name specified");
      const relations = snapshot.relations.filter((each) => each.listed && each.endpoint === endpoint);
      return list(relations.map((each) => each.id).sort());
    },
  },

  "relation-list": {
    summary: "List the remote units that have joined a relation.",
    usage: "",
    maxArgs: 0,
    flags: { relation: RELATION_FLAG, app: { help: "print the remote application's name instead" } },
    formats: (dialect) => ({
      ...commonFormats(dialect),
      ...(dialect.hasFormerTools && { eval: membersAssignment }),
    }),
    run(call) {
      const relation = chosenRelation(call);
      return call.isSet("app") ? relation.remoteApplication : list(relation.members());
    },
  },

  "relation-model-get": {
    summary: "Print the model of a relation's remote application.",
    usage: "",
    maxArgs: 0,
    flags: { relation: RELATION_FLAG },
    formats: commonFormats,
    run: async (call) =>
      fields({ uuid: await call.context.askOnce("relationModel", chosenRelation(call).number) }),
  },

  "relation-get": {
    summary: "Print one key of a unit's relation data, or all of it.",
    usage: "[key|- [unit]]",
    maxArgs: 2,
    flags: { relation: RELATION_FLAG, app: { help: "read an application's data" } },
    formats: (dialect) => ({
      ...dialectFormats(dialect),
      ...(dialect.hasFormerTools && { shell: shellAssignments }),
    }),
    async run(call) {
      const { context } = call;
      const relation = chosenRelation(call);
      const bag = await context.settings(relation.number, await chosenOwner(call, relation));
      if (call.format === "shell") await blankOldVariables(call);
      const { received } = context.dialect;
      const key = chosenKey(call);
      if (key === undefined) return mapping(bag.map(([name, value]) => [name, received(value)]));
      const value = valueIn(bag, key);
      return value === null ? null : received(value);
    },
  },

  "relation-set": {
    summary: "Change this unit's or its application's relation data, if the hook succeeds.",
    usage: "[key=value ...]",
    takesValues: true,
    maxArgs: Number.POSITIVE_INFINITY,
    flags: {
      relation: RELATION_FLAG,
      app: { help: "change the application's data, as its leader" },
      file: FILE_FLAG,
    },
    formerlyPrinted: true,
    async run(call) {
      const relation = chosenRelation(call);
      const changes = await givenSettings(call, call.context.dialect);
      if (call.isSet("app") && !call.context.isLeader()) throw new Refusal(CANNOT_WRITE_SETTINGS);
      call.context.writes.changeSettings(
        relation.number,
        call.isSet("app") ? "application" : "unit",
        changes,
      );
      return null;
    },
  },
};
