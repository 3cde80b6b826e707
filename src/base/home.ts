import { homedir } from "node:os";
import { join, resolve } from "node:path";
import { unitTag } from "./names.ts";

/** A home is the directory of charmer's state. These paths say where each part of that state is. */
export interface Home {
  readonly root: string;
  readonly apiSocket: string;
  readonly pidFile: string;
  /** The daemon holds this lock for as long as it runs. */
  readonly daemonLock: string;
  readonly hookLock: string;
  readonly store: string;
  /** The key in this file encrypts the secrets in the store. */
  readonly secretKey: string;
  /** This file holds the name of the model that commands mean by default. */
  readonly currentModel: string;
  /** This file says what part the home plays among several hosts, if it plays any. */
  readonly role: string;
  /** This file holds the id that tells this controller from the others on etcd. */
  readonly id: string;
  /** This directory keeps storage that outlived its model. */
  readonly released: string;
  /** This directory keeps, for each model, the firewall rules that were last wanted of this host. */
  readonly firewall: string;
  readonly library: string;
  /** This directory holds the Python environments that charmer has made for charms. */
  readonly python: string;
  /** This directory keeps what has been fetched from Charmhub. */
  readonly downloads: string;
  readonly logs: string;
  /** This directory holds the hook tools, their socket and the hooks' pipes. Each daemon makes it anew. */
  readonly hookRuntime: string;
  /** The C programs, such as the shim, are built or copied here if the package has none that runs on this host. */
  readonly shimCache: string;
  /** This directory holds what charmer shares with its containers, and what it must remember of each. */
  readonly containers: string;
  /** This directory holds the copies that snapshots have of Podman's storage. */
  readonly storageCopies: string;
  readonly models: string;
  model(model: string): string;
  unit(model: string, unit: string): string;
  charm(model: string, unit: string): string;
  /** Returns the path at which a unit finds a storage instance. */
  storage(model: string, storage: { readonly id: string; readonly device: string | null }): string;
}

export function homeFrom(environment: NodeJS.ProcessEnv): Home {
  const { CHARMER_HOME, XDG_DATA_HOME, CHARMER_LOCK_DIR } = environment;
  const root = resolve(CHARMER_HOME || join(XDG_DATA_HOME || join(homedir(), ".local/share"), "charmer"));
  const unit = (model: string, name: string): string => join(root, "models", model, unitTag(name));
  return {
    root,
    apiSocket: join(root, "api.sock"),
    pidFile: join(root, "daemon.pid"),
    daemonLock: join(root, "daemon-lock"),
    hookLock: resolve(CHARMER_LOCK_DIR || join(root, "hook-lock")),
    store: join(root, "store"),
    secretKey: join(root, "secret.key"),
    currentModel: join(root, "current-model"),
    role: join(root, "role.json"),
    id: join(root, "id"),
    released: join(root, "released"),
    containers: join(root, "containers"),
    storageCopies: join(root, "containers", "snapshots"),
    models: join(root, "models"),
    model: (model) => join(root, "models", model),
    firewall: join(root, "firewall"),
    library: join(root, "library"),
    python: join(root, "python"),
    downloads: join(root, "downloads"),
    logs: join(root, "logs"),
    hookRuntime: join(root, "hook-runtime"),
    shimCache: join(root, "shim"),
    unit,
    charm: (model, name) => join(unit(model, name), "charm"),
    storage: (model, { id, device }) =>
      device ?? join(root, "models", model, "storage", id.replace("/", "-")),
  };
}
