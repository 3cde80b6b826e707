/** This file holds the parameters that requests of several families share. */

import * as z from "zod";
import { MAX_UNITS_AT_ONCE } from "../../charm/input/placements.ts";
import type { CallerIdentity, RequestProgress } from "./descriptor.ts";

export const flag = z.boolean().default(false);
export const names = z.array(z.string()).default([]);
export const someNames = z.array(z.string()).min(1);
export const count = z.int().min(0);
export const milliseconds = z.number().min(0);
export const absolutePath = z.string().startsWith("/");

export const storageDirectives = z
  .array(z.strictObject({ name: z.string(), count: count.nullable(), devices: z.array(absolutePath) }))
  .default([]);

/** Only a model of containers heeds these. */
export const machineWish = { base: z.string().optional(), constraints: z.string().optional() };

export const unitCount = z
  .int()
  .min(1)
  .max(MAX_UNITS_AT_ONCE, `at most ${MAX_UNITS_AT_ONCE} units can be added at once`)
  .default(1);

/**
 * Config comes as words and files. The client reads the files itself, with its own permissions and its own standard
 * input, and sends their bytes.
 */
export const configInput = z
  .strictObject({
    files: names,
    words: names,
    uploads: z.array(z.strictObject({ path: z.string(), base64: z.base64() })).default([]),
  })
  .prefault({});

export type WireConfig = z.infer<typeof configInput>;

export const caller = z.strictObject({ pid: z.int(), contextId: z.string().optional() }).optional();

/** This is the `waitsForLock` of a request that always waits for the hook lock. */
export const ALWAYS_WAITS = { callerOf: (params: { caller?: CallerIdentity | undefined }) => params.caller };

/** Gives what is left of a timeout, for a request that is made again. */
export function timeLeft(ms: number, { elapsedMs }: RequestProgress): number {
  return Math.max(0, Math.ceil(ms - elapsedMs));
}
