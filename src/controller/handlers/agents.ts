/** The controller's end of one connection from an agent on another host. */

import type { HostEvent, HostHandler, HostLink, UnitFacts, ViewUpdate } from "../../api/controller-link.ts";
import { HOST_ANSWERS } from "../../api/requests/agent-data.ts";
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
import { hostArrived } from "../../model/topology/remote-hosts.ts";
import type { HandlersIn, RequestContext } from "../api-server.ts";
import type { ModelController } from "../model-controller.ts";

export interface AgentSession {
  readonly controller: ModelController;
  /** The machine that the connection has proved to be. */
  readonly host: string;
  readonly logs: Logs;
}

export function agentHandlers({ controller, host, logs }: AgentSession): HandlersIn<"agent"> {
  const { model } = controller;
  const calls = new Map<number, (answer: CheckedParams<"answer">) => void>();
  /** The units that it has been told of. A unit's last words come when the model no longer has it. */
  const entities = new Set<string>();
  let link: HostLink | undefined;
  let nextCall = 0;

  const own = (unit: string): string => {
    if (!model.units.get(unit) || hostOfUnit(model, unit) !== host)
      throw new Refusal(`permission denied: ${unit} is not a unit of machine ${host}`);
    return unit;
  };

  function callOver(emit: RequestContext<"attach">["emit"]): HostHandler["call"] {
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
      await controller.commit((_, now) => hostArrived(model, host, params, now));
      if (signal.aborted) {
        controller.hosts.expect(host);
        return null;
      }
      const sent = new Map<string, UnitFacts>();
      let whole = true;
      link = controller.link(host, signal, (updates) => {
        for (const { unit } of updates) entities.add(unitTag(unit));
        void emit({ kind: "updates", whole, updates: updates.map((update) => abridged(update, sent)) });
        whole = false;
      });
      link.serve({ wantFirewall: (wanted) => void emit({ kind: "firewall", wanted }), call: callOver(emit) });
      await whenAborted(signal);
      for (const [id, answer] of calls) answer({ id, error: `the connection to machine ${host} was lost` });
      return null;
    },

    commit: ({ unit, stamp, effects }, { signal }) =>
      controller.commit((_, now) => {
        // The host may have connected again since, and sent this and later commits there.
        if (signal.aborted || model.receipts.get(own(unit))?.stamp === stamp) return null;
        model.receipts.put({ unit, stamp });
        applyEffects(model, unit, effects, now);
        // This throws if the progress names a relation that there is not, which would break every status.
        if (model.units.get(unit)) failuresOf(model, unit);
        return null;
      }),

    ask: ({ unit, question: [name, ...args] }) =>
      answerQuery(model, own(unit), name, args as QueryArguments<typeof name>),

    report({ unit, activity }) {
      link?.report(own(unit), activity);
      return null;
    },

    reportFirewall({ problem }) {
      link?.reportFirewall(problem);
      return null;
    },

    answer(params) {
      calls.get(params.id)?.(params);
      return null;
    },

    log({ records }) {
      for (const { entity, level, module, message } of records)
        logs(entities.has(entity) ? entity : `machine-${host}`)(level, module, message);
      return null;
    },
  };
}

/** Records never change in place, so a field that is the very one last sent can be left out. */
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
