/** This file holds the parameters that requests of several families share. */

import * as z from "zod/mini";
import { MAX_UNITS_AT_ONCE } from "../../charm/input/placements.ts";
import type { CallerIdentity, RequestProgress } from "./descriptor.ts";

export const flag = z._default(z.boolean(), false);
export const names = z._default(z.array(z.string()), []);
export const someNames = z.array(z.string()).check(z.minLength(1));
export const count = z.int().check(z.minimum(0));
export const milliseconds = z.number().check(z.minimum(0));
export const absolutePath = z.string().check(z.startsWith("/"));

export const storageDirectives = z._default(
  z.array(z.strictObject({ name: z.string(), count: z.nullable(count), devices: z.array(absolutePath) })),
  [],
);

/** Only a model of containers heeds these. */
export const machineWish = { base: z.optional(z.string()), constraints: z.optional(z.string()) };

const tooManyUnits = `at most ${MAX_UNITS_AT_ONCE} units can be added at once`;
export const unitCount = z._default(
  z.int().check(z.minimum(1), z.maximum(MAX_UNITS_AT_ONCE, tooManyUnits)),
  1,
);

/**
 * Config comes as words and files. The client reads the files itself, with its own permissions and its own standard
 * input, and sends their bytes.
 */
export const configInput = z.prefault(
  z.strictObject({
    files: names,
    words: names,
    uploads: z._default(z.array(z.strictObject({ path: z.string(), base64: z.base64() })), []),
  }),
  {},
);

export type WireConfig = z.infer<typeof configInput>;

export const caller = z.optional(z.strictObject({ pid: z.int(), contextId: z.optional(z.string()) }));

/** This is the `waitsForLock` of a request that always waits for the hook lock. */
export const ALWAYS_WAITS = { callerOf: (params: { caller?: CallerIdentity | undefined }) => params.caller };

/** Gives what is left of a timeout, for a request that is made again. */
export function timeLeft(ms: number, { elapsedMs }: RequestProgress): number {
  return Math.max(0, Math.ceil(ms - elapsedMs));
}
