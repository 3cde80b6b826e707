/** With these tools a charm reports on its workload, and learns about the units of its own and related applications. */

import type { Time } from "../../base/clock.ts";
import { rfc3339 } from "../../base/clock.ts";
import { quote } from "../../base/text.ts";
import type { Goal } from "../../model/agent/queries.ts";
import type { ShownStatus } from "../../model/agent/status.ts";
import type { Value } from "../../values/value.ts";
import { fields, mapping } from "../../values/value.ts";
import { commonFormats, documentFormats } from "../formats.ts";
import type { Flag, Tools } from "../tool.ts";
import { required } from "../tool.ts";

const SETTABLE_STATUSES = ["maintenance", "blocked", "waiting", "active"] as const;
const APPLICATION_FLAG: Flag = { help: "of the application, as its leader" };

function statusFields({ status, message }: ShownStatus, withData: boolean): Record<string, Value> {
  return withData ? { status, message, "status-data": mapping([]) } : { status };
}

function goals(all: readonly Goal[]): Value {
  const time = (since: Time): string => rfc3339(since).replace("T", " ");
  return mapping(all.map(({ name, status, since }) => [name, fields({ status, since: time(since) })]));
}

export const statusTools: Tools = {
  "status-set": {
    summary: "Set the workload's status, at once.",
    takesAnyText: true,
    usage: `${SETTABLE_STATUSES.join("|")} [message]`,
    maxArgs: 2,
    flags: { application: APPLICATION_FLAG },
    async run({ context, args: [word, message = ""], isSet }) {
      const choices = `expected one of ${SETTABLE_STATUSES.join(", ")}`;
      required(word, `no status specified; ${choices}`);
      const status = required(
        SETTABLE_STATUSES.find((each) => each === word),
        `invalid status ${quote(word ?? "")}, ${choices}`,
      );
      const workload = { status, message, setBy: "charm", since: context.now() } as const;
      await context.commit({ kind: "status", of: isSet("application") ? "application" : "unit", workload });
      return null;
    },
  },

  "status-get": {
    summary: "Print the workload's status.",
    usage: "",
    maxArgs: 0,
    flags: { "include-data": { help: "print the message too" }, application: APPLICATION_FLAG },
    formats: commonFormats,
    async run({ context, format, isSet }) {
      const withData = isSet("include-data");
      const isWord = format === "smart" && !withData;
      if (!isSet("application"))
        return isWord ? context.status().status : fields(statusFields(context.status(), withData));

      const { application, units } = await context.ask("statuses");
      if (isWord) return application.status;
      const byUnit = mapping(units.map(([name, status]) => [name, fields(statusFields(status, withData))]));
      return fields({
        "application-status": fields({ ...statusFields(application, withData), units: byUnit }),
      });
    },
  },

  "application-version-set": {
    summary: "Say which version of the workload is running, at once.",
    takesAnyText: true,
    usage: "version",
    maxArgs: 1,
    async run({ context, args }) {
      await context.commit({ kind: "version", version: required(args[0], "no version specified") });
      return null;
    },
  },

  "goal-state": {
    summary: "Print the units that this application and those related to it are meant to have.",
    usage: "",
    maxArgs: 0,
    formats: documentFormats,
    async run({ context }) {
      const { units, relations } = await context.ask("goalState");
      return fields({
        units: goals(units),
        relations: mapping(relations.map(([name, all]) => [name, goals(all)])),
      });
    },
  },
};
