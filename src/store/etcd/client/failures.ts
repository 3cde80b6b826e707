/** Sorts the errors of etcd and gRPC by what they mean, and puts them into words. */

import {
  EtcdAuthenticationFailedError,
  EtcdLeaseInvalidError,
  EtcdPermissionDeniedError,
  GRPCFailedPreconditionError,
  GRPCInvalidArgumentError,
  GRPCOutOfRangeError,
} from "etcd3";
import { causeOf, Refusal } from "../../../base/errors.ts";
import { Unavailable } from "./unavailable.ts";

const FINAL = [
  EtcdAuthenticationFailedError,
  EtcdLeaseInvalidError,
  EtcdPermissionDeniedError,
  GRPCFailedPreconditionError,
  GRPCInvalidArgumentError,
  GRPCOutOfRangeError,
];
const CLOSED = /Failed to connect|ECONNRESET|EPIPE|before secure TLS/;
const OUT_OF_REACH = /ECONNREFUSED|ENETUNREACH|EHOSTUNREACH|ETIMEDOUT|DEADLINE_EXCEEDED|Name resolution/;

const NO_SPACE =
  "etcd has reached its quota and raised the NOSPACE alarm; make room with etcdctl compact and etcdctl defrag, " +
  "or raise --quota-backend-bytes, and then run: etcdctl alarm disarm";

/** Gives the refusal for an error that every member would answer with, and undefined for any other. */
export function refusalFor(error: unknown): Refusal | undefined {
  const words = causeOf(error);
  if (words.includes("space exceeded")) return new Unavailable(NO_SPACE, { cause: error });
  const isFinal =
    FINAL.some((kind) => error instanceof kind) || /user name is empty|larger than max/.test(words);
  return isFinal ? new Refusal(`etcd refused: ${causeInBrief(error)}`, { cause: error }) : undefined;
}

/** Gives the refusal for a request that failed on each of these members. Waiting does not mend a failure of TLS. */
export function unanswered(errors: ReadonlyMap<string, unknown>): Refusal {
  const each = Array.from(errors, ([member, error]) => `${member} (${causeInBrief(error)})`);
  const Kind = [...errors.values()].some(isTlsFailure) ? Refusal : Unavailable;
  return new Kind(`cannot reach etcd at ${each.join(", ")}`);
}

function isTlsFailure(error: unknown): boolean {
  const words = causeOf(error);
  return !OUT_OF_REACH.test(words) && (/SSL routines|certificate/.test(words) || CLOSED.test(words));
}

/** Gives the cause on one line, without what gRPC wraps around it. */
function causeInBrief(error: unknown): string {
  const words = causeOf(error).replace(/\s+/g, " ");
  if (words.includes("ECONNREFUSED")) return "connection refused";
  if (words.includes("DEADLINE_EXCEEDED")) return "no answer";
  if (words.includes("user name is empty")) return "it needs a user and a password";
  const alert = /SSL routines:[^:]*:([^:]+)/.exec(words)?.[1];
  if (alert) return `TLS: ${alert}`;
  if (CLOSED.test(words)) return "it closed the connection; check the TLS options";
  return words
    .replace(/^\d+ [A-Z_]+: |No connection established\. Last error: |Error: |etcdserver: /g, "")
    .replace(/\.? ?(Resolution note:.*|\(\d{4}-.*)?$/, "");
}
