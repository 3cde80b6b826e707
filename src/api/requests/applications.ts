/** These requests deploy, upgrade and configure applications. */

import * as z from "zod";
import { DIALECT_NAMES } from "../../values/dialect.ts";
import type { CharmReport, ConfigReport } from "../reports.ts";
import { request, typeOf } from "./descriptor.ts";
import {
  absolutePath,
  configInput,
  flag,
  machineWish,
  names,
  storageDirectives,
  unitCount,
} from "./fields.ts";

const placement = { storage: storageDirectives, attachStorage: names, count: unitCount, to: names };

const python = z
  .strictObject({
    chosen: absolutePath.optional(),
    onPath: absolutePath.optional(),
    libraries: z.array(absolutePath).optional(),
  })
  .default({});

const resources = z.array(z.strictObject({ name: z.string(), path: absolutePath })).default([]);
type Resources = z.output<typeof resources>;

const upload = {
  path: absolutePath,
  format: z.enum(DIALECT_NAMES).optional(),
  python,
  config: configInput,
  resources,
  trust: flag,
  /** This allows a base that the charm does not list. */
  force: flag,
};

const RESOURCE_FILES = {
  list: (params: { resources: Resources }) => ({ resources: params.resources.map(({ path }) => path) }),
  relocate: <Params extends { resources: Resources }>(params: Params, root: string): Params => ({
    ...params,
    resources: params.resources.map((each) => ({ ...each, path: root + each.path })),
  }),
};

const CHARM_FILES = {
  list: (params: { path: string; resources: Resources }) => ({
    charms: [params.path],
    ...RESOURCE_FILES.list(params),
  }),
  relocate: <Params extends { path: string; resources: Resources }>(
    params: Params,
    root: string,
  ): Params => ({
    ...RESOURCE_FILES.relocate(params, root),
    path: root + params.path,
  }),
};

export const APPLICATION_REQUESTS = {
  deploy: request({
    scope: "model",
    params: z.strictObject({ application: z.string().optional(), ...upload, ...placement, ...machineWish }),
    result: typeOf<{
      application: string;
      charm: CharmReport;
      units: string[];
      warnings: readonly string[];
    }>(),
    readsOnly: false,
    files: CHARM_FILES,
    waitsForLock: null,
  }),

  /** The `waiting` units will not upgrade until their error is resolved. */
  refresh: request({
    scope: "model",
    params: z.strictObject({
      application: z.string(),
      ...upload,
      storage: storageDirectives,
      forceUnits: flag,
    }),
    result: typeOf<{ charm: CharmReport; dropped: string[]; waiting: string[] }>(),
    readsOnly: false,
    files: CHARM_FILES,
    waitsForLock: null,
  }),

  deployBundle: request({
    scope: "model",
    params: z.strictObject({
      /** The bundle comes first, and then its overlays. */
      paths: z.array(absolutePath).min(1),
      /** This directory stands for `/` in the bundle and its overlays, if they have been copied from another host. */
      top: absolutePath.optional(),
      python,
      /** Each mapping is `existing` or `BUNDLE_ID=MODEL_ID`. */
      mapMachines: names,
      trust: flag,
      force: flag,
      dryRun: flag,
    }),
    result: typeOf<{ steps: string[] }>(),
    readsOnly: false,
    files: {
      list: ({ paths }) => ({ bundle: paths }),
      relocate: (params, root) => ({ ...params, paths: params.paths.map((path) => root + path), top: root }),
    },
    waitsForLock: null,
  }),

  attachResources: request({
    scope: "model",
    params: z.strictObject({ application: z.string(), resources }),
    result: typeOf<null>(),
    readsOnly: false,
    files: RESOURCE_FILES,
    waitsForLock: null,
  }),

  addUnits: request({
    scope: "model",
    params: z.strictObject({ application: z.string(), ...placement }),
    result: typeOf<{ units: string[] }>(),
    readsOnly: false,
    files: null,
    waitsForLock: null,
  }),

  getConfig: request({
    scope: "model",
    params: z.strictObject({ application: z.string() }),
    result: typeOf<ConfigReport>(),
    readsOnly: true,
    files: null,
    waitsForLock: null,
  }),

  setConfig: request({
    scope: "model",
    params: z.strictObject({
      application: z.string(),
      by: z.enum(["format", "type"]),
      config: configInput,
      reset: names,
    }),
    result: typeOf<null>(),
    readsOnly: false,
    files: null,
    waitsForLock: null,
  }),

  trust: request({
    scope: "model",
    params: z.strictObject({ application: z.string(), trusted: z.boolean() }),
    result: typeOf<null>(),
    readsOnly: false,
    files: null,
    waitsForLock: null,
  }),

  expose: request({
    scope: "model",
    params: z.strictObject({ application: z.string(), endpoints: names, cidrs: names }),
    result: typeOf<{ enforced: boolean; hasContainers: boolean }>(),
    readsOnly: false,
    files: null,
    waitsForLock: null,
  }),

  unexpose: request({
    scope: "model",
    params: z.strictObject({ application: z.string(), endpoints: names }),
    result: typeOf<null>(),
    readsOnly: false,
    files: null,
    waitsForLock: null,
  }),
};
