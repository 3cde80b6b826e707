/** These requests change users' own secrets, and list and show every secret. */

import * as z from "zod/mini";
import type { SecretDetails } from "../../model/secrets/access.ts";
import type { SecretReport } from "../reports.ts";
import { request, typeOf } from "./descriptor.ts";
import { configInput, count, flag, someNames } from "./fields.ts";

export const SECRET_REQUESTS = {
  addSecret: request({
    scope: "model",
    params: () =>
      z.strictObject({ name: z.string(), description: z.optional(z.string()), content: configInput }),
    result: typeOf<{ id: string }>(),
    readsOnly: false,
    files: null,
    waitsForLock: null,
  }),

  updateSecret: request({
    scope: "model",
    params: () =>
      z.strictObject({
        secret: z.string(),
        name: z.optional(z.string()),
        description: z.optional(z.string()),
        autoPrune: z.optional(z.boolean()),
        content: configInput,
      }),
    result: typeOf<null>(),
    readsOnly: false,
    files: null,
    waitsForLock: null,
  }),

  grantSecret: request({
    scope: "model",
    params: () => z.strictObject({ secret: z.string(), applications: someNames }),
    result: typeOf<null>(),
    readsOnly: false,
    files: null,
    waitsForLock: null,
  }),

  revokeSecret: request({
    scope: "model",
    params: () => z.strictObject({ secret: z.string(), applications: someNames }),
    result: typeOf<null>(),
    readsOnly: false,
    files: null,
    waitsForLock: null,
  }),

  removeSecret: request({
    scope: "model",
    params: () => z.strictObject({ secret: z.string(), revision: z.optional(count) }),
    result: typeOf<null>(),
    readsOnly: false,
    files: null,
    waitsForLock: null,
  }),

  secrets: request({
    scope: "model",
    params: () => z.strictObject({}),
    result: typeOf<{ secrets: SecretDetails[] }>(),
    readsOnly: true,
    files: null,
    waitsForLock: null,
  }),

  showSecret: request({
    scope: "model",
    params: () => z.strictObject({ secret: z.string(), reveal: flag, revision: z.optional(count) }),
    result: typeOf<SecretReport>(),
    readsOnly: true,
    files: null,
    waitsForLock: null,
  }),
};
