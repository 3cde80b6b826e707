/** This file defines the messages that carry requests and their answers. docs/protocols.md describes them. */

import { NotFound, Refusal, UsageError } from "../base/errors.ts";

/**
 * The most specific kind of error comes first. `failed` means that the daemon itself failed, and the other kinds are
 * about the request.
 */
export const ERROR_KINDS = [
  ["usage", UsageError],
  ["not-found", NotFound],
  ["refused", Refusal],
  ["failed", Error],
] as const;

export interface ApiError {
  readonly kind: (typeof ERROR_KINDS)[number][0];
  readonly message: string;
}

/** A reply is a result, an event or an error. Its `id` is null when the request was too malformed to have one. */
export type Reply =
  | { readonly id: number; readonly result: unknown }
  | { readonly id: number; readonly event: unknown }
  | { readonly id: number | null; readonly error: ApiError };

export const MAX_MESSAGE_BYTES = 100 * 1024 * 1024;

/** The daemon gives its version in this header when it accepts a new connection. */
export const VERSION_HEADER = "charmer-version";
