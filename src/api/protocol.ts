/** The messages that carry requests and their answers. docs/protocols.md describes them. */

import { NotFound, Refusal, UsageError } from "../base/errors.ts";

/** The most specific first. `failed` is the daemon's own trouble, and the others are about the request. */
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

/** `id` is null when the request was too malformed to have one. */
export type Reply =
  | { readonly id: number; readonly result: unknown }
  | { readonly id: number; readonly event: unknown }
  | { readonly id: number | null; readonly error: ApiError };

export const MAX_MESSAGE_BYTES = 100 * 1024 * 1024;

/** The header of the daemon's answer to a new connection that has its version. */
export const VERSION_HEADER = "charmer-version";
