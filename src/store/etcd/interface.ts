/** These types are all that the rest of charmer knows of etcd. */

import type { Store } from "../store.ts";

export interface EtcdOptions {
  /** `etcd://host[:port][,host[:port]…][/prefix]` */
  readonly url: string;
  /** Any of the three files turns TLS on. Without `caFile`, Node's own authorities are trusted. */
  readonly caFile?: string | undefined;
  readonly certFile?: string | undefined;
  readonly keyFile?: string | undefined;
  readonly user?: string | undefined;
  readonly password?: string | undefined;
  /** How long a silent controller stays active. It must outlast an election among etcd's members. */
  readonly leaseSeconds?: number | undefined;
}

/** The controllers that share one prefix of an etcd cluster. Identities and announcements are JSON. */
export interface Cluster {
  /** Resolves when this controller is the active one. It waits out any outage, but not a refusal. */
  campaign(identity: unknown, signal: AbortSignal): Promise<Term>;
  /** Lists `value` among the members for as long as this controller runs, in place of its last one. */
  announce(value: unknown): Promise<void>;
  /** What the running controllers have announced, this one included. */
  members(): Promise<unknown[]>;
  /** The identity of the active controller, or undefined if there is none. */
  active(): Promise<unknown>;
  /** Whether nothing has been stored under the prefix yet. */
  isEmpty(): Promise<boolean>;
  /** Says why etcd is out of reach, if no member answered the latest request. */
  outage(): string | undefined;
  /** Resigns any term, withdraws the announcement and disconnects. */
  close(): Promise<void>;
}

/** One controller's time as the active one. */
export interface Term {
  /**
   * Works only during the term, and closing it resigns. A commit that fails once it has been sent ends
   * the term first: it may have been stored, whole, and only the next term can tell.
   */
  readonly store: Store;
  /** Resolves with the reason when the term is over, for whatever reason. */
  readonly lost: Promise<string>;
  /** Ends the term, and lets another controller take over without waiting for the lease. */
  resign(): Promise<void>;
}
