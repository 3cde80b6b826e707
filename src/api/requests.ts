/** The parameters of each API method. Only the daemon loads this file, which keeps zod out of the CLI. */
import * as z from "zod";
import { DIALECT_NAMES } from "../values/dialect.ts";
import { LOG_LEVELS } from "./reports.ts";

const MAX_UNITS_AT_ONCE = 10_000;

const names = z.array(z.string());
const count = z.int().min(0);
const placement = {
  count: z.int().min(1).max(MAX_UNITS_AT_ONCE, `at most ${MAX_UNITS_AT_ONCE} units can be added at once`),
  to: names,
};

/** The client reads the files, with its own permissions and its own standard input. */
const configInput = z.strictObject({
  files: names,
  words: names,
  uploads: z.array(z.strictObject({ path: z.string(), base64: z.base64() })),
});

export const PARAMETERS = {
  deploy: z.strictObject({
    path: z.string().startsWith("/"),
    application: z.string().optional(),
    format: z.enum(DIALECT_NAMES).optional(),
    config: configInput,
    ...placement,
  }),
  addUnits: z.strictObject({ application: z.string(), ...placement }),
  removeUnits: z.strictObject({ units: names, force: z.boolean() }),
  removeApplications: z.strictObject({ applications: names, force: z.boolean() }),
  relate: z.strictObject({ endpoints: z.tuple([z.string(), z.string()]) }),
  removeRelation: z.strictObject({ names: names.min(1).max(2), force: z.boolean() }),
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
    retry: z.boolean(),
  }),
  status: z.strictObject({}),
  wait: z.strictObject({ timeoutMs: z.number().min(0), progress: z.boolean() }),
  history: z.strictObject({ name: z.string().optional() }),
  logs: z.strictObject({
    /** How many of the latest records to begin with, or null for all. */
    backlog: count.nullable(),
    follow: z.boolean(),
    level: z.enum(LOG_LEVELS),
    include: names,
    exclude: names,
  }),
  lock: z.strictObject({}),
  doctor: z.strictObject({}),
  shutdown: z.strictObject({ graceMs: z.number().min(0) }),
};

export const REQUEST = z.strictObject({ id: z.int(), method: z.string(), params: z.unknown() });

export type Method = keyof typeof PARAMETERS;
export type Params<M extends Method> = z.infer<(typeof PARAMETERS)[M]>;
export type WireConfig = z.infer<typeof configInput>;
