import { errorCode, Refusal } from "../../../base/errors.ts";

const CODE = "ETCD_UNAVAILABLE";

/** This error says that etcd is out of reach or out of space. The same options may work later. */
export class Unavailable extends Refusal {
  readonly code: string = CODE;
}

/** It goes by the code, because the client of etcd may be loaded apart, with classes of its own. */
export function isUnavailable(error: unknown): boolean {
  return errorCode(error) === CODE;
}
