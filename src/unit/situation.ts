import type { HookRelation, Situation } from "../hook/context.ts";
import { relationId } from "../model/names.ts";
import type { Hook, RelationHook } from "../model/records.ts";
import type { Entered, UnitView } from "./view.ts";

/** What a hook that starts now will see of the model. */
export function situationOf(view: UnitView, hook: Hook): Situation {
  const { facts } = view;
  const own = hook.kind === "relation" ? hook : undefined;
  const relations = view.entered().map((each) => asSeenBy(each, each.id === own?.relation ? own : undefined));
  const remoteUnit = own?.member?.name;
  const leaver = facts.unit.life === "alive" ? remoteUnit : facts.unit.name;
  return {
    facts,
    hook,
    relations,
    relation: relations.find((each) => each.number === own?.relation),
    remoteUnit,
    departingUnit: own?.event === "departed" ? leaver : undefined,
  };
}

/** `hook` is given for the relation that it is about. Known members change only between hooks, so they are read when asked for. */
function asSeenBy(
  { id, life, local, remote, members }: Entered,
  hook: RelationHook | undefined,
): HookRelation {
  const subject = hook?.member?.name;
  return {
    number: id,
    id: relationId(local.name, id),
    endpoint: local.name,
    remoteApplication: remote.application,
    listed: hook ? hook.event !== "broken" : life === "alive" || members.seen.size > 0,
    members() {
      const known = members.known.all();
      if (subject && hook?.event === "joined") return [...known, subject].sort();
      return hook?.event === "departed" ? known.filter((name) => name !== subject) : known;
    },
  };
}
