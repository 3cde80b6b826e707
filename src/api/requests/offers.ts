/** These requests offer applications to other models, and consume their offers. */

import * as z from "zod/mini";
import type { OfferReport } from "../reports.ts";
import { request, typeOf } from "./descriptor.ts";
import { flag, someNames } from "./fields.ts";

export const OFFER_REQUESTS = {
  offer: request({
    scope: "model",
    params: () => z.strictObject({ name: z.string(), application: z.string(), endpoints: someNames }),
    result: typeOf<{ url: string }>(),
    readsOnly: false,
    files: null,
    waitsForLock: null,
  }),

  removeOffers: request({
    scope: "model",
    params: () => z.strictObject({ names: someNames, force: flag }),
    result: typeOf<null>(),
    readsOnly: false,
    files: null,
    waitsForLock: null,
  }),

  /** The result has the offers of every model. */
  findOffers: request({
    scope: "controller",
    params: () => z.strictObject({}),
    result: typeOf<{ offers: OfferReport[] }>(),
    readsOnly: true,
    files: null,
    waitsForLock: null,
  }),

  /** The remote application gets the offer's own name, unless it is given another. */
  consume: request({
    scope: "model",
    params: () => z.strictObject({ url: z.string(), name: z.optional(z.string()) }),
    result: typeOf<{ name: string; url: string }>(),
    readsOnly: false,
    files: null,
    waitsForLock: null,
  }),

  removeSaas: request({
    scope: "model",
    params: () => z.strictObject({ names: someNames, force: flag }),
    result: typeOf<null>(),
    readsOnly: false,
    files: null,
    waitsForLock: null,
  }),
};
