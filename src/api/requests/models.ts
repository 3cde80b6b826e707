/** These requests are about whole models, and about who may reach them. */

import * as z from "zod/mini";
import type { Time } from "../../base/clock.ts";
import type { ModelConfigEntry } from "../../model/core/model-config.ts";
import type { ModelInfo } from "../../model/core/records.ts";
import type { FailureReport, ModelReport, UndeletedStorage } from "../reports.ts";
import { request, typeOf } from "./descriptor.ts";
import { configInput, flag, names } from "./fields.ts";

export const MODEL_REQUESTS = {
  addModel: request({
    scope: "controller",
    params: () => z.strictObject({ name: z.string(), config: configInput }),
    result: typeOf<{ unknown: string[] }>(),
    readsOnly: false,
    files: null,
    waitsForLock: null,
  }),

  /** The model stays, dying, if hooks have failed. `released` says where the storage that was kept is now. */
  destroyModel: request({
    scope: "controller",
    params: () =>
      z.strictObject({
        name: z.string(),
        force: flag,
        storage: z.optional(z.enum(["destroy", "release"])),
      }),
    result: typeOf<{ failures: FailureReport[]; released?: string; undeleted?: UndeletedStorage[] }>(),
    readsOnly: false,
    files: null,
    waitsForLock: null,
  }),

  models: request({
    scope: "controller",
    params: () => z.strictObject({}),
    result: typeOf<{ uuid: string; models: ModelReport[] }>(),
    readsOnly: true,
    files: null,
    waitsForLock: null,
  }),

  /** The events have all the models, now and whenever one comes or goes. */
  watchModels: request({
    scope: "controller",
    params: () => z.strictObject({}),
    result: typeOf<null>(),
    events: typeOf<Pick<ModelInfo, "name" | "uuid">[]>(),
    readsOnly: true,
    files: null,
    waitsForLock: null,
  }),

  getModelConfig: request({
    scope: "model",
    params: () => z.strictObject({}),
    result: typeOf<{ settings: ModelConfigEntry[] }>(),
    readsOnly: true,
    files: null,
    waitsForLock: null,
  }),

  setModelConfig: request({
    scope: "model",
    params: () => z.strictObject({ config: configInput, reset: names, ignoreReadOnly: flag }),
    result: typeOf<{ unknown: string[] }>(),
    readsOnly: false,
    files: null,
    waitsForLock: null,
  }),

  /** The settings whose source is `model` are those that new models get. */
  getModelDefaults: request({
    scope: "controller",
    params: () => z.strictObject({}),
    result: typeOf<{ settings: ModelConfigEntry[] }>(),
    readsOnly: true,
    files: null,
    waitsForLock: null,
  }),

  setModelDefaults: request({
    scope: "controller",
    params: () => z.strictObject({ config: configInput, reset: names, ignoreReadOnly: flag }),
    result: typeOf<{ unknown: string[] }>(),
    readsOnly: false,
    files: null,
    waitsForLock: null,
  }),

  inviteHost: request({
    scope: "controller",
    params: () => z.strictObject({}),
    result: typeOf<{ machine: string; ticket: string; expires: Time }>(),
    readsOnly: false,
    files: null,
    waitsForLock: null,
  }),

  addOperator: request({
    scope: "controller",
    params: () =>
      z.strictObject({
        name: z.string().check(z.regex(/^[\w.@-]{1,64}$/, "use letters, digits and . @ _ -")),
      }),
    result: typeOf<{ ticket: string }>(),
    readsOnly: false,
    files: null,
    waitsForLock: null,
  }),

  removeOperator: request({
    scope: "controller",
    params: () => z.strictObject({ name: z.string() }),
    result: typeOf<null>(),
    readsOnly: false,
    files: null,
    waitsForLock: null,
  }),
};
