/**
 * A home's role is the part that it plays among several hosts. The role is saved, so that a daemon started on demand
 * plays the same part.
 */

import { randomUUID } from "node:crypto";
import { existsSync, mkdtempSync, readdirSync, readFileSync, renameSync } from "node:fs";
import type { Ticket } from "../../api/remote/tickets.ts";
import { causeOf, Refusal } from "../../base/errors.ts";
import { writeDurably } from "../../base/files/durable-writes.ts";
import type { Home } from "../../base/home.ts";
import type { ModelInfo } from "../../model/core/records.ts";
import type { Cluster, EtcdOptions } from "../../store/etcd/connect.ts";
import { connectEtcd } from "../../store/etcd/connect.ts";

export interface ControllerRole {
  readonly kind: "controller";
  /** The controller listens on this address, which has the form `HOST:PORT`. */
  readonly listen?: string | undefined;
  readonly etcd?:
    | (Omit<EtcdOptions, "password"> & { readonly passwordFile?: string | undefined })
    | undefined;
}

/**
 * A home in this role has no models of its own, and its daemon passes commands on. A host's daemon also runs that
 * host's units.
 */
export interface ClientRole extends Omit<Ticket, "role"> {
  readonly kind: Ticket["role"];
  /** A host keeps the secret of its ticket here until the controller has accepted `secret` in its place. */
  readonly invitation?: string | undefined;
  readonly model?: Pick<ModelInfo, "name" | "uuid">;
}

export type HomeRole = ControllerRole | ClientRole;

export function readRole(home: Home): HomeRole | undefined {
  try {
    return existsSync(home.role) ? JSON.parse(readFileSync(home.role, "utf8")) : undefined;
  } catch (error) {
    throw new Refusal(`cannot read ${home.role}: ${causeOf(error)}`);
  }
}

export function writeRole(home: Home, role: HomeRole): void {
  writeDurably(home.role, `${JSON.stringify(role, null, 2)}\n`);
}

/** Returns the role that a home has once `flags` are laid over the saved one. */
export function controllerRole(
  home: Home,
  flags: Pick<ControllerRole, "listen" | "etcd">,
): HomeRole | undefined {
  const old = readRole(home);
  if (!flags.listen && !flags.etcd) return old;
  if (old && old.kind !== "controller")
    throw new Refusal(`${home.root} belongs to another controller's ${old.kind}; use another CHARMER_HOME`);
  return {
    kind: "controller",

    listen: flags.listen ?? old?.listen,
    etcd: flags.etcd ?? old?.etcd,
  };
}

export function homeId(home: Home): string {
  if (!existsSync(home.id)) writeDurably(home.id, randomUUID());
  return readFileSync(home.id, "utf8");
}

function hasCharms(home: Home): boolean {
  return existsSync(home.library) && readdirSync(home.library).length > 0;
}

/**
 * Refuses a new store if the home has charms. A daemon deletes the charms that its store does not use, so it must never
 * take a new store for the home's own.
 */
export function refuseNewStore(home: Home, store: string): void {
  if (!hasCharms(home)) return;
  throw new Refusal(
    `${store} has no models, but ${home.library} has the charms of some; give the --store that has them, restore a backup, or use another CHARMER_HOME`,
  );
}

/**
 * Refuses if the home has applications in its own store. It is called before a home begins to use models that are kept
 * elsewhere.
 */
export function refuseIfInUse(home: Home): void {
  if (existsSync(home.store) && hasCharms(home)) {
    throw new Refusal(
      `${home.root} has applications of its own; use another CHARMER_HOME, or move them by backup and restore`,
    );
  }
}

/**
 * Moves the home's own store aside once its models are kept elsewhere. It returns a warning if the home had a store.
 */
export function setStoreAside(home: Home): string | undefined {
  if (!existsSync(home.store)) return undefined;
  const aside = mkdtempSync(`${home.store}-set-aside-`);
  renameSync(home.store, aside);
  return `this home no longer uses its own store, which is now ${aside}`;
}

export function openCluster(etcd: NonNullable<ControllerRole["etcd"]>): Promise<Cluster> {
  const { passwordFile, ...options } = etcd;
  try {
    return connectEtcd({
      ...options,
      password: passwordFile && readFileSync(passwordFile, "utf8").replace(/\r?\n$/, ""),
    });
  } catch (error) {
    throw new Refusal(`cannot read ${passwordFile}: ${causeOf(error)}`);
  }
}
