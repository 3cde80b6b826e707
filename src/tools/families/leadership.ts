import { UsageError } from "../../base/errors.ts";
import { quote } from "../../base/text.ts";
import { valueIn } from "../../values/bag.ts";
import { DIALECTS } from "../../values/dialect.ts";
import { mapping } from "../../values/value.ts";
import { commonFormats } from "../formats.ts";
import { chosenKey, givenSettings } from "../input.ts";
import type { Tools } from "../tool.ts";

export const leadershipTools: Tools = {
  "is-leader": {
    summary: "Print whether this unit leads its application.",
    usage: "",
    maxArgs: 0,
    formats: commonFormats,
    // A yes is a promise, and a host that is cut off may have a stale view, so the controller has to confirm it.
    run: async ({ context }) => context.isLeader() && (await context.ask("leads")) && context.isLeader(),
  },

  "leader-get": {
    summary: "Print one of the leader's settings, or all of them.",
    usage: "[key|-]",
    maxArgs: 1,
    formats: commonFormats,
    async run(call) {
      const key = chosenKey(call);
      if (key?.includes("=")) throw new UsageError(`invalid key ${quote(key)}`);
      const settings = await call.context.askOnce("leaderSettings");
      return key === undefined ? mapping(settings) : valueIn(settings, key);
    },
  },

  "leader-set": {
    summary: "Change the leader's settings, at once. An empty value deletes its key.",
    usage: "key=value ...",
    takesValues: true,
    maxArgs: Number.POSITIVE_INFINITY,
    async run(call) {
      const changes = await givenSettings(call, DIALECTS.modern);
      await call.context.commit({ kind: "leader-settings", changes });
      return null;
    },
  },
};
