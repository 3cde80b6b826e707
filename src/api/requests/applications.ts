/** These requests deploy, upgrade and configure applications. */

import * as z from "zod/mini";
import { DIALECT_NAMES } from "../../values/dialect.ts";
import type { CharmReport, ConfigReport } from "../reports.ts";
import { request, typeOf } from "./descriptor.ts";
import {
  absolutePath,
  configInput,
  count,
  flag,
  machineWish,
  names,
  storageDirectives,
  unitCount,
} from "./fields.ts";

const placement = { storage: storageDirectives, attachStorage: names, count: unitCount, to: names };

const python = z._default(
  z.strictObject({
    chosen: z.optional(absolutePath),
    onPath: z.optional(absolutePath),
    libraries: z.optional(z.array(absolutePath)),
    installer: z.optional(
      z.strictObject({ uv: z.optional(absolutePath), settings: z.record(z.string(), z.string()) }),
    ),
  }),
  {},
);

const resources = z._default(
  z.array(z.strictObject({ name: z.string(), path: absolutePath, isDownloaded: z.optional(z.boolean()) })),
  [],
);
type Resources = z.output<typeof resources>;

/** This describes a charm that the command has found, with all that it has fetched for it. */
const located = {
  path: absolutePath,
  origin: z.optional(
    z.strictObject({
      name: z.string().check(z.regex(/^[a-z][a-z\d-]*$/)),
      revision: count,
      channel: z.string(),
      architecture: z.string().check(z.regex(/^\w+$/)),
    }),
  ),
  libs: z._default(
    z.array(
      z.strictObject({
        path: z.string().check(z.regex(/^lib\/charms\/\w+\/v\d+\/\w+\.py$/)),
        text: z.string(),
      }),
    ),
    [],
  ),
  resources,
};

const upload = {
  ...located,
  format: z.optional(z.enum(DIALECT_NAMES)),
  python,
  config: configInput,
  trust: flag,
  /** This allows a base that the charm does not list, and lets a downloaded charm run on local machines. */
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

/** The events of the requests that take a charm say how the build of its Python environment is going. */
export const APPLICATION_REQUESTS = {
  deploy: request({
    scope: "model",
    params: () =>
      z.strictObject({ application: z.optional(z.string()), ...upload, ...placement, ...machineWish }),
    result: typeOf<{
      application: string;
      charm: CharmReport;
      units: string[];
      warnings: readonly string[];
    }>(),
    events: typeOf<string>(),
    readsOnly: false,
    files: CHARM_FILES,
    waitsForLock: null,
  }),

  /** The `waiting` units will not upgrade until their error is resolved. */
  refresh: request({
    scope: "model",
    params: () =>
      z.strictObject({
        application: z.string(),
        ...upload,
        storage: storageDirectives,
        forceUnits: flag,
        /** This allows a charm of another name. */
        switches: flag,
      }),
    result: typeOf<{ charm: CharmReport; isSame: boolean; dropped: string[]; waiting: string[] }>(),
    events: typeOf<string>(),
    readsOnly: false,
    files: CHARM_FILES,
    waitsForLock: null,
  }),

  deployBundle: request({
    scope: "model",
    params: () =>
      z.strictObject({
        /** The bundle comes first, and then its overlays. */
        paths: z.array(absolutePath).check(z.minLength(1)),
        /** This directory stands for `/` in the bundle and its overlays, if they have been copied from another host. */
        top: z.optional(absolutePath),
        python,
        /** These are the charms that the command has found or built, in place of what the bundle says of them. */
        located: z._default(
          z.array(z.strictObject({ application: z.string(), base: z.optional(z.string()), ...located })),
          [],
        ),
        /** Each mapping is `existing` or `BUNDLE_ID=MODEL_ID`. */
        mapMachines: names,
        /** Each of these is named `APPLICATION:STORAGE`. */
        storage: storageDirectives,
        trust: flag,
        force: flag,
        dryRun: flag,
      }),
    result: typeOf<{ steps: string[]; warnings: readonly string[] }>(),
    events: typeOf<string>(),
    readsOnly: false,
    files: {
      list: ({ paths, located }) => ({
        bundle: paths,
        charms: located.map(({ path }) => path),
        resources: located.flatMap((each) => RESOURCE_FILES.list(each).resources),
      }),
      relocate: (params, root) => ({
        ...params,
        paths: params.paths.map((path) => root + path),
        located: params.located.map((each) => CHARM_FILES.relocate(each, root)),
        top: root,
      }),
    },
    waitsForLock: null,
  }),

  attachResources: request({
    scope: "model",
    params: () => z.strictObject({ application: z.string(), resources }),
    result: typeOf<null>(),
    readsOnly: false,
    files: RESOURCE_FILES,
    waitsForLock: null,
  }),

  addUnits: request({
    scope: "model",
    params: () => z.strictObject({ application: z.string(), ...placement }),
    result: typeOf<{ units: string[] }>(),
    readsOnly: false,
    files: null,
    waitsForLock: null,
  }),

  getConfig: request({
    scope: "model",
    params: () => z.strictObject({ application: z.string() }),
    result: typeOf<ConfigReport>(),
    readsOnly: true,
    files: null,
    waitsForLock: null,
  }),

  setConfig: request({
    scope: "model",
    params: () =>
      z.strictObject({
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

  /** With no application, these are about the model's own constraints. */
  getConstraints: request({
    scope: "model",
    params: () => z.strictObject({ application: z.optional(z.string()) }),
    result: typeOf<{ constraints: string }>(),
    readsOnly: true,
    files: null,
    waitsForLock: null,
  }),

  setConstraints: request({
    scope: "model",
    params: () => z.strictObject({ application: z.optional(z.string()), constraints: z.string() }),
    result: typeOf<{ warnings: readonly string[] }>(),
    readsOnly: false,
    files: null,
    waitsForLock: null,
  }),

  trust: request({
    scope: "model",
    params: () => z.strictObject({ application: z.string(), trusted: z.boolean() }),
    result: typeOf<null>(),
    readsOnly: false,
    files: null,
    waitsForLock: null,
  }),

  expose: request({
    scope: "model",
    params: () => z.strictObject({ application: z.string(), endpoints: names, cidrs: names }),
    result: typeOf<{ enforced: boolean; hasContainers: boolean }>(),
    readsOnly: false,
    files: null,
    waitsForLock: null,
  }),

  unexpose: request({
    scope: "model",
    params: () => z.strictObject({ application: z.string(), endpoints: names }),
    result: typeOf<null>(),
    readsOnly: false,
    files: null,
    waitsForLock: null,
  }),
};
