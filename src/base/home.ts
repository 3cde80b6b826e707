import { homedir } from "node:os";
import { join, resolve } from "node:path";
import { unitTag } from "./names.ts";

/** Where each part of charmer's state is. */
export interface Home {
  readonly root: string;
  readonly apiSocket: string;
  readonly pidFile: string;
  /** Held by the daemon for as long as it runs. */
  readonly daemonLock: string;
  readonly hookLock: string;
  readonly store: string;
  /** Encrypts the secrets in the store. */
  readonly secretKey: string;
  /** Holds the name of the model that commands mean by default. */
  readonly currentModel: string;
  /** What part this home plays among several hosts, if any. */
  readonly role: string;
  /** Tells this controller from the others on etcd. */
  readonly id: string;
  /** Storage that outlived its model. */
  readonly released: string;
  /** The rules that were last wanted of this host, for each model. */
  readonly firewall: string;
  readonly library: string;
  readonly logs: string;
  /** The hook tools, their socket and the hooks' pipes. Each daemon makes it anew. */
  readonly hookRuntime: string;
  /** Where the C shim is built if the package came without one. */
  readonly shimCache: string;
  readonly models: string;
  model(model: string): string;
  unit(model: string, unit: string): string;
  charm(model: string, unit: string): string;
  /** Where a unit finds a storage instance. */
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
    models: join(root, "models"),
    model: (model) => join(root, "models", model),
    firewall: join(root, "firewall"),
    library: join(root, "library"),
    logs: join(root, "logs"),
    hookRuntime: join(root, "hook-runtime"),
    shimCache: join(root, "shim"),
    unit,
    charm: (model, name) => join(unit(model, name), "charm"),
    storage: (model, { id, device }) =>
      device ?? join(root, "models", model, "storage", id.replace("/", "-")),
  };
}
