/** These rules match endpoints, and add and find relations. */

import { Refusal, UsageError } from "../../base/errors.ts";
import { applicationOf } from "../../base/names.ts";
import { quote } from "../../base/text.ts";
import type { Endpoint } from "../../charm/spec/metadata.ts";
import { declaresEndpoint, isSameEndpoint, JUJU_INFO } from "../../charm/spec/metadata.ts";
import { charmOf, findApplication, findLiveApplication } from "../core/find.ts";
import type { Model } from "../core/model.ts";
import type { Relation, RelationSide } from "../core/records.ts";

/** An endpoint name has the form `app` or `app:endpoint`. */
export type EndpointName = string;
type Pair = { readonly sides: readonly [provider: RelationSide, requirer: RelationSide] };

export function sideName({ application, name }: RelationSide): string {
  return `${application}:${name}`;
}

export function relationName({ sides }: Pick<Relation, "sides">): string {
  return sides.map(sideName).join(" ");
}

/** Returns the two sides as an application or one of its units sees them. In a peer relation they are the same. */
export function sidesFor({ sides }: Relation, name: string): { local: RelationSide; remote: RelationSide } {
  const [first, second = first] = sides;
  return first.application === applicationOf(name)
    ? { local: first, remote: second }
    : { local: second, remote: first };
}

/**
 * Lists an application's relations by id. A relation that was removed by force is left out at once, though units may
 * still have its hooks to run.
 */
export function relationsOf(model: Model, application: string): Relation[] {
  return model.relations
    .by("application", application)
    .filter((relation) => relation.life !== "forced")
    .sort((a, b) => a.id - b.id);
}

export function liveRelationsOn(model: Model, application: string, endpoint: string): Relation[] {
  return relationsOf(model, application).filter(
    (relation) => relation.life === "alive" && sidesFor(relation, application).local.name === endpoint,
  );
}

/** Adds the peer relations that the application's charm declares and that do not exist yet. */
export function addPeerRelations(model: Model, application: string): void {
  for (const side of endpointsNamed(model, application)) {
    if (side.role === "peer" && liveRelationsOn(model, application, side.name).length === 0)
      addRelation(model, [side]);
  }
}

/** Relates the one pair of endpoints that the names allow. */
export function relate(model: Model, a: EndpointName, b: EndpointName): Relation {
  const { sides } = onlyChoice(preferDeclared(matchingPairs(model, a, b)), "relate", () => {
    const offers = [a, b].map((name) => describeEndpoints(model, name)).join("; ");
    return `no endpoints of ${a} and ${b} match: one must provide an interface that the other requires (${offers})`;
  });
  for (const side of sides)
    if (!model.remotes.get(side.application)) findLiveApplication(model, side.application);
  checkRemoteSides(model, sides);

  const name = relationName({ sides });
  if (
    sides.some((side) => side.scope === "container") &&
    !sides.some((side) => charmOf(model, side.application).subordinate)
  ) {
    throw new Refusal(
      `the relation ${name} has container scope, so one of its applications must be a subordinate`,
    );
  }
  const existing = relationsOf(model, sides[0].application).find(
    (relation) => relationName(relation) === name,
  );
  if (existing?.life === "alive") throw new Refusal(`the relation ${name} already exists`);
  if (existing)
    throw new Refusal(`the relation ${name} is still being removed; try again after: charmer wait`);
  for (const side of sides) checkLimit(model, side);
  return addRelation(model, sides);
}

/** Finds the relation that `names` stands for, which is either two endpoint names or one relation id. */
export function findRelation(model: Model, names: readonly string[]): Relation {
  const [a = "", b] = names;
  if (b === undefined) {
    const [, id] = /^(?:.+:)?(\d+)$/.exec(a) ?? [];
    if (id === undefined)
      throw new UsageError(`${quote(a)} is not a relation id; give an id or two applications`);
    const relation = model.relations.get(Number(id));
    if (relation && relation.life !== "forced") return relation;
    throw new Refusal(`relation ${a} not found; see: charmer status --relations`);
  }
  return onlyChoice(
    preferDeclared(relationsBetween(model, a, b)),
    "remove-relation",
    () => `${a} and ${b} are not related`,
  );
}

export function relationsBetween(model: Model, a: EndpointName, b: EndpointName): Relation[] {
  const wanted = new Set(matchingPairs(model, a, b).map(relationName));
  return relationsOf(model, splitEndpointName(a).application).filter((each) =>
    wanted.has(relationName(each)),
  );
}

export function addRelation(model: Model, sides: Relation["sides"], origin?: Relation["origin"]): Relation {
  const relation: Relation = {
    id: model.nextNumber("relation"),
    life: "alive",
    sides,
    ...(origin && { origin }),
  };
  model.relations.put(relation);
  return relation;
}

function splitEndpointName(name: EndpointName): { application: string; endpoint: string | undefined } {
  const [, application = "", endpoint] = /^([^:]*)(?::(.*))?$/s.exec(name) ?? [];
  return { application, endpoint };
}

function checkRemoteSides(model: Model, sides: readonly RelationSide[]): void {
  const [remote, second] = sides.flatMap(({ application }) => model.remotes.get(application) ?? []);
  if (!remote) return;
  if (second) throw new Refusal(`${remote.name} and ${second.name} are both in other models`);
  if (!remote.offer)
    throw new Refusal(`${remote.name} stands for a consumer, which only its own model can relate`);
  if (remote.life !== "alive") throw new Refusal(`${remote.name} is being removed`);
  if (sides.some(({ scope }) => scope === "container"))
    throw new Refusal("a relation with container scope cannot lead to another model");
}

/** Lists the endpoints of an application, whether it is in this model or another. */
export function endpointsOf(model: Model, application: string): readonly Endpoint[] {
  const remote = model.remotes.get(application);
  if (remote) return remote.endpoints;
  const charm = charmOf(model, findApplication(model, application).name);
  return declaresEndpoint(charm, JUJU_INFO) ? charm.endpoints : [...charm.endpoints, JUJU_INFO];
}

export function endpointsNamed(model: Model, name: EndpointName): RelationSide[] {
  const { application, endpoint } = splitEndpointName(name);
  const all = endpointsOf(model, application).map((each) => ({ ...each, application }));
  const named = all.filter((side) => endpoint === undefined || side.name === endpoint);
  if (endpoint === undefined || named.length > 0) return named;
  throw new Refusal(`there is no endpoint ${quote(name)}; ${describeEndpoints(model, application)}`);
}

function matchingPairs(model: Model, a: EndpointName, b: EndpointName): Pair[] {
  const [ours, theirs] = [endpointsNamed(model, a), endpointsNamed(model, b)];
  if (splitEndpointName(a).application === splitEndpointName(b).application) {
    throw new Refusal(
      `${splitEndpointName(a).application} has no relation to itself but its peer relations, which are automatic`,
    );
  }
  return ours
    .flatMap((one) =>
      theirs.map((other): Pair => ({ sides: one.role === "provider" ? [one, other] : [other, one] })),
    )
    .filter(({ sides: [provider, requirer] }) => provider.role === "provider" && requirer.role === "requirer")
    .filter(({ sides: [provider, requirer] }) => provider.interface === requirer.interface);
}

/** Drops the choices that use `juju-info`, unless there are no others, because that endpoint matches every charm. */
function preferDeclared<T extends Pick<Relation, "sides">>(choices: readonly T[]): readonly T[] {
  const declared = choices.filter(({ sides }) => !isSameEndpoint(sides[0], JUJU_INFO));
  return declared.length > 0 ? declared : choices;
}

function onlyChoice<T extends Pick<Relation, "sides">>(
  choices: readonly T[],
  command: string,
  none: () => string,
): T {
  const [only, ...others] = choices;
  if (!only) throw new Refusal(none());
  if (others.length === 0) return only;
  const commands = choices.map((choice) => `charmer ${command} ${relationName(choice)}`);
  throw new Refusal(`ambiguous relation; choose one of: ${commands.join("; ")}`);
}

const VERBS = { provider: "provides", requirer: "requires", peer: "has the peer endpoint" } as const;

function describeEndpoints(model: Model, name: EndpointName): string {
  const offers = endpointsNamed(model, name)
    .filter((side) => name.includes(":") || !isSameEndpoint(side, JUJU_INFO))
    .map((side) => `${VERBS[side.role]} ${side.name} [${side.interface}]`);
  return `${splitEndpointName(name).application} ${offers.join(", ") || "has no endpoints"}`;
}

export function checkLimit(model: Model, side: RelationSide): void {
  const taken = liveRelationsOn(model, side.application, side.name);
  if (side.limit === null || taken.length < side.limit) return;
  const names = taken.map(relationName).join(", ");
  throw new Refusal(
    `${sideName(side)} has reached its limit of ${side.limit}; first remove one of: ${names}`,
  );
}
