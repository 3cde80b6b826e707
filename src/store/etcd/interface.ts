/** These types are all that the rest of charmer knows of etcd. */

import type { Store } from "../store.ts";

export interface EtcdOptions {
  /** The URL has the form `etcd://host[:port][,host[:port]…][/prefix]`. */
  readonly url: string;
  /** Any of the three files turns TLS on. Without `caFile`, Node's own authorities are trusted. */
  readonly caFile?: string | undefined;
  readonly certFile?: string | undefined;
  readonly keyFile?: string | undefined;
  readonly user?: string | undefined;
  readonly password?: string | undefined;
  /** A silent controller stays active for this long. It must outlast an election among etcd's members. */
  readonly leaseSeconds?: number | undefined;
}

/** A cluster is the controllers that share one prefix in etcd. Identities and announcements are JSON. */
export interface Cluster {
  /** Resolves when this controller is the active one. It waits out any outage, but not a refusal. */
  campaign(identity: unknown, signal: AbortSignal): Promise<Term>;
  /** Shows `value` to all controllers for as long as this one runs, in place of what it announced before. */
  announce(value: unknown): Promise<void>;
  /** Gives what the running controllers have announced, this one included. */
  members(): Promise<unknown[]>;
  /** Gives the identity of the active controller, or undefined if there is none. */
  active(): Promise<unknown>;
  /** Tells whether nothing has been stored under the prefix yet. */
  isEmpty(): Promise<boolean>;
  /** Says why etcd is out of reach, if no member answered the latest request. */
  outage(): string | undefined;
  /** Resigns any term, withdraws the announcement and disconnects. */
  close(): Promise<void>;
}

/** A term is one controller's time as the active one. */
export interface Term {
  /**
   * The store works only during the term, and closing it resigns. A commit that fails once it has been sent ends
   * the term first, because it may have been stored, whole, and only the next term can tell.
   */
  readonly store: Store;
  /** This resolves with the reason when the term is over, however it ended. */
  readonly lost: Promise<string>;
  /** Ends the term, and lets another controller take over without waiting for the lease. */
  resign(): Promise<void>;
}
