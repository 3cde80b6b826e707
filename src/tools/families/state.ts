/** These tools manage the strings that a unit keeps in the model, across upgrades. */

import { Refusal } from "../../base/errors.ts";
import { quote } from "../../base/text.ts";
import { merged, valueIn } from "../../values/bag.ts";
import type { Dialect } from "../../values/dialect.ts";
import { DIALECTS } from "../../values/dialect.ts";
import { mapping } from "../../values/value.ts";
import { commonFormats } from "../formats.ts";
import { chosenKey, FILE_FLAG, givenSettings } from "../input.ts";
import type { Tools } from "../tool.ts";

const MAX_KEY_BYTES = 256;
const MAX_VALUE_BYTES = 64 * 1024;

/** In this dialect an empty value is stored, and does not delete its key. */
const STATE_DIALECT: Dialect = { ...DIALECTS.modern, deletes: (value) => value === null };

export const stateTools: Tools = {
  "state-get": {
    summary: "Print one key of the unit's state, or all of it.",
    usage: "[key|-]",
    maxArgs: 1,
    flags: { strict: { help: "fail if there is no such key" } },
    formats: commonFormats,
    async run(call) {
      const { context } = call;
      const state = merged(await context.askOnce("data"), context.writes.data);
      const key = chosenKey(call);
      if (key === undefined) return state.length === 0 && call.format === "json" ? null : mapping(state);
      const value = valueIn(state, key);
      if (value === null && call.isSet("strict")) throw new Refusal(`${quote(key)} not found`);
      return value ?? "";
    },
  },

  "state-set": {
    summary: "Change the unit's state, if the hook succeeds.",
    usage: "[key=value ...]",
    takesValues: true,
    maxArgs: Number.POSITIVE_INFINITY,
    flags: { file: FILE_FLAG },
    async run(call) {
      const changes = await givenSettings(call, STATE_DIALECT);
      for (const [key, value] of changes) {
        if (Buffer.byteLength(key) > MAX_KEY_BYTES)
          throw new Refusal(`max allowed key length (${MAX_KEY_BYTES}) exceeded`);
        if (Buffer.byteLength(`${value}`) > MAX_VALUE_BYTES) {
          throw new Refusal(`max allowed value length (${MAX_VALUE_BYTES}) exceeded for ${quote(key)}`);
        }
      }
      call.context.writes.changeData(changes);
      return null;
    },
  },

  "state-delete": {
    summary: "Delete one key of the unit's state, if the hook succeeds.",
    usage: "key",
    maxArgs: 1,
    run({ context, args }) {
      context.writes.changeData(args.map((key) => [key, null]));
      return null;
    },
  },
};
