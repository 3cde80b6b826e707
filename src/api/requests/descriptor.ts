/** A descriptor holds what the daemon has to know of a request to check it, route it, pass it on and repeat it. */

import type * as z from "zod/mini";

/** The scope says which part of charmer answers a request. */
export type Scope =
  /** The daemon that is asked answers for itself, and never passes the request on. */
  | "daemon"
  /** The active controller answers, whatever the model. */
  | "controller"
  /** The active controller answers for the model that the request names. */
  | "model"
  /** The active controller answers a host's agents. Only they may ask, and only about that host's units. */
  | "agent";

/** This stands for a type in a descriptor, and is nothing at run time. */
export interface TypeOf<T> {
  readonly type?: T;
}

export function typeOf<T>(): TypeOf<T> {
  return {};
}

/**
 * This describes the files that a request names. A client names them by their paths on its own host, so they have to be
 * copied to a controller that is elsewhere.
 */
export interface CarriedFiles<Params> {
  list(params: Params): {
    charms?: readonly string[];
    resources?: readonly string[];
    bundle?: readonly string[];
  };
  /** Gives the parameters for copies that lie under `root` as the originals do under `/`. */
  relocate(params: Params, root: string): Params;
}

/** This says how far a request had come when its controller was lost. */
export interface RequestProgress {
  readonly elapsedMs: number;
  readonly hasEmitted: boolean;
}

/** From this identity the daemon can tell whether the client was started by the very hook that holds the lock. */
export interface CallerIdentity {
  readonly pid: number;
  readonly contextId?: string | undefined;
}

/**
 * This marks a request that waits for the hook lock. A hook that made such a request would wait for itself, so the
 * daemon asks who is calling.
 */
interface LockWait<Params> {
  /** Returns the caller, or undefined if these parameters make the request return without waiting. */
  callerOf(params: Params): CallerIdentity | undefined;
}

type HasCaller<Params> = string extends keyof Params ? false : "caller" extends keyof Params ? true : false;

export interface RequestTraits<Params> {
  readonly scope: Scope;
  /**
   * This is true if the request changes nothing, and so can be made again to the next controller if the connection is
   * lost.
   */
  readonly readsOnly: boolean;
  /**
   * Returns the parameters that ask for what is left of an interrupted request, or undefined if it cannot be resumed.
   * By default the same parameters are used again.
   */
  remainder?(params: Params, progress: RequestProgress): Params | undefined;
  readonly files: CarriedFiles<Params> | null;

  readonly waitsForLock: LockWait<Params> | null;
}

export interface Descriptor<Schema extends z.ZodMiniType, Result, Event, In extends Scope>
  extends RequestTraits<z.output<Schema>> {
  readonly scope: In;
  /** Making every schema would take a tenth of the daemon's start, so each is made when it is first needed. */
  readonly params: () => Schema;
  readonly result: TypeOf<Result>;
  /** This is the type of the events that may be sent before the result. */
  readonly events?: TypeOf<Event>;
  /** This is null exactly when the parameters have no `caller`. */
  readonly waitsForLock: HasCaller<z.output<Schema>> extends true ? LockWait<z.output<Schema>> : null;
}

/** Declares a request. It does nothing but have the compiler check the descriptor and infer its types. */
export function request<Schema extends z.ZodMiniType, Result, In extends Scope, Event = never>(
  descriptor: Descriptor<Schema, Result, Event, In>,
): Descriptor<Schema, Result, Event, In> {
  return descriptor;
}
