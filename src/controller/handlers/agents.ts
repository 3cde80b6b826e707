/** These handlers are the controller's end of one connection from the agents of another host. */

import type { HostEvent, HostHandler, HostLink, UnitFacts, ViewUpdate } from "../../api/controller-link.ts";
import { HOST_ANSWERS } from "../../api/requests/agents/data.ts";
import type { CheckedParams } from "../../api/requests/table.ts";
import { Refusal } from "../../base/errors.ts";
import type { Logs } from "../../base/log.ts";
import { unitTag } from "../../base/names.ts";
import { whenAborted } from "../../base/signals.ts";
import { applyEffects } from "../../model/agent/effects.ts";
import { failuresOf } from "../../model/agent/failures.ts";
import type { QueryArguments } from "../../model/agent/queries.ts";
import { answerQuery } from "../../model/agent/queries.ts";
import { hostOfUnit } from "../../model/topology/hosts.ts";
import { recordHostArrival } from "../../model/topology/remote-hosts.ts";
import type { HandlersIn, RequestContext } from "../api-server.ts";
import type { ModelController } from "../model-controller.ts";

export interface AgentSession {
  readonly controller: ModelController;
  /** This is the id of the machine whose credential the connection presented. */
  readonly host: string;
  readonly logs: Logs;
}

export function agentHandlers({ controller, host, logs }: AgentSession): HandlersIn<"agent"> {
  const { model } = controller;
  const calls = new Map<number, (answer: CheckedParams<"answer">) => void>();
  /**
   * These are the tags of the units that the host has been told of. The model cannot be asked instead, because a unit's
   * last log records arrive when the model no longer has the unit.
   */
  const unitTags = new Set<string>();
  let link: HostLink | undefined;
  let nextCall = 0;

  const ownUnit = (unit: string): string => {
    if (!model.units.get(unit) || hostOfUnit(model, unit) !== host)
      throw new Refusal(`permission denied: ${unit} is not a unit of machine ${host}`);
    return unit;
  };

  function hostCaller(emit: RequestContext<"attach">["emit"]): HostHandler["call"] {
    return (call, signal) =>
      new Promise((resolve, reject) => {
        const id = nextCall++;
        const cancel = (): void => void emit({ kind: "cancel", id });
        signal.addEventListener("abort", cancel);
        calls.set(id, ({ result, error }) => {
          calls.delete(id);
          signal.removeEventListener("abort", cancel);
          const checked = HOST_ANSWERS[call.kind].safeParse(result);
          if (error === undefined && checked.success) resolve(checked.data as never);
          else reject(new Refusal(error ?? `machine ${host} gave a malformed answer`));
        });
        void emit({ kind: "call", id, call });
        if (signal.aborted) cancel();
      });
  }

  return {
    async attach(params, { signal, emit }) {
      await controller.commit((_, now) => recordHostArrival(model, host, params, now));
      if (signal.aborted) {
        controller.hosts.expect(host);
        return null;
      }
      const sent = new Map<string, UnitFacts>();
      let whole = true;
      link = controller.link(host, signal, (updates) => {
        for (const { unit } of updates) unitTags.add(unitTag(unit));
        void emit({ kind: "updates", whole, updates: updates.map((update) => abridged(update, sent)) });
        whole = false;
      });
      link.serve({
        wantFirewall: (wanted) => void emit({ kind: "firewall", wanted }),
        wantContainer: (update) => void emit({ kind: "container", update }),
        call: hostCaller(emit),
      });
      await whenAborted(signal);
      for (const [id, answer] of calls) answer({ id, error: `the connection to machine ${host} was lost` });
      return null;
    },

    commit: ({ unit, stamp, effects }, { signal }) =>
      controller.commitFor(unit, (_, now) => {
        // The host may have connected again since, and sent this commit and later ones over the new connection.
        if (signal.aborted || model.receipts.get(ownUnit(unit))?.stamp === stamp) return null;
        model.receipts.put({ unit, stamp });
        applyEffects(model, unit, effects, now);
        // This call throws if the progress names a relation that does not exist, which would break every status.
        if (model.units.get(unit)) failuresOf(model, unit);
        return null;
      }),

    ask: ({ unit, question: [name, ...args] }) =>
      answerQuery(model, ownUnit(unit), name, args as QueryArguments<typeof name>),

    report({ unit, activity }) {
      link?.report(ownUnit(unit), activity);
      return null;
    },

    reportFirewall({ problem }) {
      link?.reportFirewall(problem);
      return null;
    },

    reportContainer({ machine, activity }) {
      link?.reportContainer(machine, activity);
      return null;
    },

    answer(params) {
      calls.get(params.id)?.(params);
      return null;
    },

    log({ records }) {
      for (const { entity, level, module, message } of records)
        logs(unitTags.has(entity) ? entity : `machine-${host}`)(level, module, message);
      return null;
    },
  };
}

/**
 * Leaves out of an update the facts that are the same as those last sent for its unit. Records never change in place,
 * so comparing their identity is enough.
 */
function abridged(
  update: ViewUpdate,
  sent: Map<string, UnitFacts>,
): Extract<HostEvent, { kind: "updates" }>["updates"][number] {
  const { unit, facts } = update;
  const before = sent.get(unit);
  if (facts === null) sent.delete(unit);
  if (!facts) return update;
  sent.set(unit, facts);
  return {
    ...update,
    facts: Object.fromEntries(
      Object.entries(facts).filter(([key, field]) => field !== before?.[key as keyof UnitFacts]),
    ),
  };
}
