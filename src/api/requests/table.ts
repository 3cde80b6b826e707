/**
 * This table has every request of the API, by its method. Only the daemon loads this file, which keeps zod out of the
 * command line.
 */

import { en } from "zod/locales";
import * as z from "zod/mini";
import { AGENT_REQUESTS } from "./agents/requests.ts";
import { APPLICATION_REQUESTS } from "./applications.ts";
import { DAEMON_REQUESTS } from "./daemon.ts";
import type { RequestTraits, Scope, TypeOf } from "./descriptor.ts";
import { MACHINE_REQUESTS } from "./machines.ts";
import { MODEL_REQUESTS } from "./models.ts";
import { OFFER_REQUESTS } from "./offers.ts";
import { SECRET_REQUESTS } from "./secrets.ts";
import { SNAPSHOT_REQUESTS } from "./snapshots.ts";
import { STATUS_REQUESTS } from "./status.ts";
import { TASK_REQUESTS } from "./tasks.ts";
import { TOPOLOGY_REQUESTS } from "./topology.ts";
import { UNIT_REQUESTS } from "./units.ts";

export const REQUESTS = {
  ...APPLICATION_REQUESTS,
  ...TOPOLOGY_REQUESTS,
  ...OFFER_REQUESTS,
  ...MACHINE_REQUESTS,
  ...SNAPSHOT_REQUESTS,
  ...UNIT_REQUESTS,
  ...TASK_REQUESTS,
  ...SECRET_REQUESTS,
  ...STATUS_REQUESTS,
  ...MODEL_REQUESTS,
  ...DAEMON_REQUESTS,
  ...AGENT_REQUESTS,
};

type Requests = typeof REQUESTS;

export type Method = keyof Requests;
export type MethodIn<In extends Scope> = {
  [M in Method]: Requests[M]["scope"] extends In ? M : never;
}[Method];

/** A client sends `Params`, and a handler gets `CheckedParams`, in which the defaults are filled in. */
export type Params<M extends Method> = z.input<ReturnType<Requests[M]["params"]>>;
export type CheckedParams<M extends Method> = z.output<ReturnType<Requests[M]["params"]>>;
export type ResultOf<M extends Method> = Requests[M]["result"] extends TypeOf<infer Result> ? Result : never;
export type EventOf<M extends Method> =
  Required<Requests[M]>["events"] extends TypeOf<infer Event> ? Event : never;

/**
 * Returns a method's descriptor for code that serves any method. The cast is needed because the compiler cannot see
 * that the descriptor's parts belong together.
 */
export function descriptorOf<M extends Method>(method: M): RequestTraits<CheckedParams<M>> {
  return REQUESTS[method] as never;
}

// The daemon uses zod's mini form, since the usual one would add 12 ms to its start. That has no messages of its own.
z.config(en());

const schemas = new Map<Method, z.ZodMiniType>();

export function schemaOf<M extends Method>(method: M): z.ZodMiniType<CheckedParams<M>> {
  if (!schemas.has(method)) schemas.set(method, REQUESTS[method].params());
  return schemas.get(method) as never;
}
