/** These requests reach into machines, try again to make them, and manage the images that containers are made from. */

import * as z from "zod/mini";
import type { ImageReport } from "../reports.ts";
import type { SessionOutput } from "../sessions.ts";
import { request, typeOf } from "./descriptor.ts";
import { someNames } from "./fields.ts";

const engine = z.enum(["podman", "lxd"]);
const words = z.string().check(z.regex(/^[^\0]*$/));
const size = {
  rows: z.int().check(z.minimum(0), z.maximum(65_535)),
  columns: z.int().check(z.minimum(0), z.maximum(65_535)),
};

const login = z.strictObject({
  command: z.nullable(words),
  user: z.nullable(words),
  terminal: z.nullable(z.strictObject({ ...size, type: words })),
  place: z.optional(z.strictObject({ cwd: words, env: z.record(words, words) })),
});

const input = z.union([
  z.strictObject({ kind: z.literal("data"), base64: z.string() }),
  z.strictObject({ kind: z.literal("end") }),
  z.strictObject({ kind: z.literal("resize"), ...size }),
]);

export const MACHINE_REQUESTS = {
  /** The containers of the `remade` machines had been deleted, so their units are installed again. */
  retryProvisioning: request({
    scope: "model",
    params: () => z.strictObject({ machines: z.union([z.literal("all"), someNames]) }),
    result: typeOf<{ retried: string[]; remade: string[] }>(),
    readsOnly: false,
    files: null,
    waitsForLock: null,
  }),

  /** `target` is a machine or a unit. The event says that the session is open, and the result that it is over. */
  openSession: request({
    scope: "model",
    params: () => z.strictObject({ session: z.uuid(), target: z.string(), login }),
    result: typeOf<null>(),
    events: typeOf<null>(),
    readsOnly: false,
    files: null,
    waitsForLock: null,
  }),

  /** The result comes as soon as there is any output. The machine's process is held up while nobody asks for it. */
  readFromSession: request({
    scope: "model",
    params: () => z.strictObject({ session: z.uuid() }),
    result: typeOf<SessionOutput>(),
    readsOnly: false,
    files: null,
    waitsForLock: null,
  }),

  /** The result comes when the machine has taken the input, so that a client can keep to its pace. */
  writeToSession: request({
    scope: "model",
    params: () => z.strictObject({ session: z.uuid(), input }),
    result: typeOf<null>(),
    readsOnly: false,
    files: null,
    waitsForLock: null,
  }),

  /** `problems` says why an engine that is installed could not be asked. */
  images: request({
    scope: "daemon",
    params: () => z.strictObject({}),
    result: typeOf<{ images: ImageReport[]; problems: string[] }>(),
    readsOnly: true,
    files: null,
    waitsForLock: null,
  }),

  /** `source` is the absolute path of a tarball, or else a reference. The events say how far the engine has come. */
  addImage: request({
    scope: "daemon",
    params: () => z.strictObject({ base: z.string(), source: words, engine: z.optional(engine) }),
    result: typeOf<{ image: ImageReport }>(),
    events: typeOf<string>(),
    readsOnly: false,
    files: null,
    waitsForLock: null,
  }),

  removeImage: request({
    scope: "daemon",
    params: () => z.strictObject({ base: z.string(), engine: z.optional(engine) }),
    result: typeOf<{ removed: ImageReport[] }>(),
    readsOnly: false,
    files: null,
    waitsForLock: null,
  }),
};
