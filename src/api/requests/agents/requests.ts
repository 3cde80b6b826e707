/** The agents of another host make these requests. Such a host is trusted with its own units only. */

import * as z from "zod/mini";
import { LOG_LEVELS } from "../../../base/log.ts";
import type { HostEvent } from "../../controller-link.ts";
import { request, typeOf } from "../descriptor.ts";
import { absolutePath, count } from "../fields.ts";
import { ACTIVITY, CONTAINER_ACTIVITY, EFFECT, QUERY } from "./data.ts";

export const AGENT_REQUESTS = {
  /** The events are all that the controller sends the host, for as long as the connection lasts. */
  attach: request({
    scope: "agent",
    params: () => z.strictObject({ address: z.union([z.ipv4(), z.ipv6()]), home: absolutePath }),
    result: typeOf<null>(),
    events: typeOf<HostEvent>(),
    readsOnly: false,
    files: null,
    waitsForLock: null,
  }),

  commit: request({
    scope: "agent",
    params: () =>
      z.strictObject({
        unit: z.string(),
        stamp: z.string().check(z.maxLength(100)),
        effects: z.array(EFFECT),
      }),
    result: typeOf<null>(),
    readsOnly: false,
    files: null,
    waitsForLock: null,
  }),

  ask: request({
    scope: "agent",
    params: () => z.strictObject({ unit: z.string(), question: QUERY }),
    result: typeOf<unknown>(),
    readsOnly: true,
    files: null,
    waitsForLock: null,
  }),

  report: request({
    scope: "agent",
    params: () => z.strictObject({ unit: z.string(), activity: ACTIVITY }),
    result: typeOf<null>(),
    readsOnly: false,
    files: null,
    waitsForLock: null,
  }),

  reportFirewall: request({
    scope: "agent",
    params: () => z.strictObject({ problem: z.nullable(z.string()) }),
    result: typeOf<null>(),
    readsOnly: false,
    files: null,
    waitsForLock: null,
  }),

  reportContainer: request({
    scope: "agent",
    params: () => z.strictObject({ machine: z.string(), activity: CONTAINER_ACTIVITY }),
    result: typeOf<null>(),
    readsOnly: false,
    files: null,
    waitsForLock: null,
  }),

  answer: request({
    scope: "agent",
    params: () =>
      z.strictObject({ id: count, result: z.optional(z.unknown()), error: z.optional(z.string()) }),
    result: typeOf<null>(),
    readsOnly: false,
    files: null,
    waitsForLock: null,
  }),

  log: request({
    scope: "agent",
    params: () =>
      z.strictObject({
        records: z.array(
          z.object({
            level: z.enum(LOG_LEVELS),
            entity: z.string(),
            module: z.string(),
            message: z.string(),
          }),
        ),
      }),
    result: typeOf<null>(),
    readsOnly: false,
    files: null,
    waitsForLock: null,
  }),
};
