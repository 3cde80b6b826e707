/** The parameters of each API method. Only the daemon loads this file, which keeps zod out of the CLI. */

import * as z from "zod";
import { MAX_UNITS_AT_ONCE } from "../charm/places.ts";
import { DIALECT_NAMES } from "../values/dialect.ts";
import { AGENT_PARAMETERS } from "./agent-requests.ts";
import { LOG_LEVELS } from "./reports.ts";

const flag = z.boolean().default(false);
const names = z.array(z.string()).default([]);
const someNames = z.array(z.string()).min(1);
const count = z.int().min(0);
/** Asks for only this many of the latest entries. */
const latest = z.int().min(1).optional();
const milliseconds = z.number().min(0);

const absolutePath = z.string().startsWith("/");
const storageDirective = z.strictObject({
  name: z.string(),
  count: count.nullable(),
  devices: z.array(absolutePath),
});
const storage = z.array(storageDirective).default([]);

const placement = {
  storage,
  attachStorage: names,
  count: z
    .int()
    .min(1)
    .max(MAX_UNITS_AT_ONCE, `at most ${MAX_UNITS_AT_ONCE} units can be added at once`)
    .default(1),
  to: names,
};

/** The client reads the files, with its own permissions and its own standard input. */
const configInput = z
  .strictObject({
    files: names,
    words: names,
    uploads: z.array(z.strictObject({ path: z.string(), base64: z.base64() })).default([]),
  })
  .prefault({});

const python = z
  .strictObject({
    chosen: absolutePath.optional(),
    onPath: absolutePath.optional(),
    libraries: z.array(absolutePath).optional(),
  })
  .default({});
const resources = z.array(z.strictObject({ name: z.string(), path: absolutePath })).default([]);
const upload = {
  path: absolutePath,
  format: z.enum(DIALECT_NAMES).optional(),
  python,
  config: configInput,
  resources,
  trust: flag,
};
const removal = { force: flag, dryRun: flag };

/** Tells the daemon whether the client was started by the very hook that holds the lock. */
const caller = z.strictObject({ pid: z.int(), contextId: z.string().optional() }).optional();

export const PARAMETERS = {
  ...AGENT_PARAMETERS,
  inviteHost: z.strictObject({}),
  addOperator: z.strictObject({
    name: z.string().regex(/^[\w.@-]{1,64}$/, "use letters, digits and . @ _ -"),
  }),
  removeOperator: z.strictObject({ name: z.string() }),
  watchModels: z.strictObject({}),
  firewall: z.strictObject({}),
  deploy: z.strictObject({ application: z.string().optional(), ...upload, ...placement }),
  refresh: z.strictObject({ application: z.string(), ...upload, storage, forceUnits: flag }),
  deployBundle: z.strictObject({
    /** The bundle, and then its overlays. */
    paths: z.array(absolutePath).min(1),
    /** What stands for `/` in them, if they have been copied from another host. */
    top: absolutePath.optional(),
    python,
    /** `existing`, or `BUNDLE_ID=MODEL_ID`. */
    mapMachines: names,
    trust: flag,
    dryRun: flag,
  }),
  attachResources: z.strictObject({ application: z.string(), resources }),
  trust: z.strictObject({ application: z.string(), trusted: z.boolean() }),
  addSecret: z.strictObject({ name: z.string(), description: z.string().optional(), content: configInput }),
  updateSecret: z.strictObject({
    secret: z.string(),
    name: z.string().optional(),
    description: z.string().optional(),
    autoPrune: z.boolean().optional(),
    content: configInput,
  }),
  grantSecret: z.strictObject({ secret: z.string(), applications: someNames }),
  revokeSecret: z.strictObject({ secret: z.string(), applications: someNames }),
  removeSecret: z.strictObject({ secret: z.string(), revision: count.optional() }),
  secrets: z.strictObject({}),
  showSecret: z.strictObject({ secret: z.string(), reveal: flag, revision: count.optional() }),
  addModel: z.strictObject({ name: z.string(), config: configInput }),
  destroyModel: z.strictObject({
    name: z.string(),
    force: flag,
    storage: z.enum(["destroy", "release"]).optional(),
  }),
  models: z.strictObject({}),
  addUnits: z.strictObject({ application: z.string(), ...placement }),
  removeUnits: z.strictObject({ names, ...removal, destroyStorage: flag }),
  removeApplications: z.strictObject({ names, ...removal, destroyStorage: flag }),
  addMachines: z.strictObject({ count: placement.count }),
  removeMachines: z.strictObject({ names, ...removal }),
  expose: z.strictObject({ application: z.string(), endpoints: names, cidrs: names }),
  unexpose: z.strictObject({ application: z.string(), endpoints: names }),
  stopUnits: z.strictObject({ units: names }),
  startUnits: z.strictObject({ units: names }),
  elect: z.strictObject({ unit: z.string(), caller }),
  addStorage: z.strictObject({ unit: z.string(), storage }),
  attachStorage: z.strictObject({ unit: z.string(), ids: names }),
  detachStorage: z.strictObject({ ids: names, force: flag, destroy: flag }),
  run: z.strictObject({
    units: someNames,
    action: z.string(),
    params: configInput,
    stringArgs: flag,
    /** Null returns as soon as the tasks are stored. */
    waitMs: milliseconds.nullable(),
    caller,
  }),
  exec: z.strictObject({
    command: z.string().regex(/^[^\0]*$/),
    units: names,
    applications: names,
    machines: z.union([z.literal("all"), names]).default([]),
    relation: z
      .strictObject({ relation: z.string(), remoteUnit: z.string().optional(), forceRemoteUnit: flag })
      .optional(),
    waitMs: milliseconds,
    caller,
  }),
  fire: z.strictObject({
    unit: z.string(),
    hook: z.string(),
    relation: z.string().optional(),
    remoteUnit: z.string().optional(),
    storage: z.string().optional(),
    secret: z.string().optional(),
    waitMs: milliseconds,
    caller,
  }),
  debugHook: z.strictObject({ unit: z.string(), relation: z.string().optional(), shell: z.uuid(), caller }),
  openShell: z.strictObject({ shell: z.uuid(), pid: z.int().min(1) }),
  closeShell: z.strictObject({ shell: z.uuid(), succeeded: flag }),
  showTask: z.strictObject({ id: count, waitMs: milliseconds }),
  cancelTasks: z.strictObject({ ids: z.array(count) }),
  getModelConfig: z.strictObject({}),
  setModelConfig: z.strictObject({ config: configInput, reset: names }),
  showUnits: z.strictObject({ units: names }),
  statusLog: z.strictObject({ name: z.string(), latest }),
  metrics: z.strictObject({ names }),
  relate: z.strictObject({ endpoints: z.tuple([z.string(), z.string()]) }),
  removeRelation: z.strictObject({ names: someNames.max(2), force: flag }),
  getConfig: z.strictObject({ application: z.string() }),
  setConfig: z.strictObject({
    application: z.string(),
    by: z.enum(["format", "type"]),
    config: configInput,
    reset: names,
  }),
  resolve: z.strictObject({
    targets: z.union([
      z.literal("all"),
      z.array(z.strictObject({ unit: z.string(), relation: z.string().optional() })),
    ]),
    retry: flag,
  }),
  status: z.strictObject({}),
  watch: z.strictObject({}),
  wait: z.strictObject({ timeoutMs: milliseconds, progress: flag }),
  history: z.strictObject({ name: z.string().optional(), latest }),
  showRun: z.strictObject({ unit: z.string(), number: count }),
  logs: z.strictObject({
    /** How many of the latest records to begin with, or null for all. */
    backlog: count.nullable(),
    follow: flag,
    level: z.enum(LOG_LEVELS),
    include: names,
    exclude: names,
  }),
  backup: z.strictObject({ path: absolutePath, caller }),
  lock: z.strictObject({}),
  doctor: z.strictObject({}),
  shutdown: z.strictObject({ graceMs: milliseconds }),
};

export const REQUEST = z.strictObject({
  id: z.int(),
  model: z.string().optional(),
  method: z.string(),
  params: z.unknown(),
});

export type Method = keyof typeof PARAMETERS;
/** As a client sends them, and as a handler gets them, with the defaults filled in. */
export type Params<M extends Method> = z.input<(typeof PARAMETERS)[M]>;
export type CheckedParams<M extends Method> = z.output<(typeof PARAMETERS)[M]>;
export type WireConfig = z.infer<typeof configInput>;

export type CallerIdentity = z.infer<typeof caller>;
