/** This file defines the `--store` flags, which say how to reach the etcd that keeps the models. */

import { resolve } from "node:path";
import type { Command } from "commander";
import { UsageError } from "../../base/errors.ts";
import type { ControllerRole } from "../../daemon/roles/home-role.ts";

export interface StoreFlags {
  readonly store?: string;
  readonly storeCa?: string;
  readonly storeCert?: string;
  readonly storeKey?: string;
  readonly storeUser?: string;
  readonly storePasswordFile?: string;
}

export function withStoreFlags(command: Command): Command {
  const path = (text: string): string => resolve(text);
  return command
    .option("--store <url>", "keep the models in etcd: etcd://HOST[:PORT],…[/PREFIX]")
    .option("--store-ca <file>", "the authority of etcd's certificates", path)
    .option("--store-cert <file>", "a client certificate for etcd", path)
    .option("--store-key <file>", "its key", path)
    .option("--store-user <name>", "a user of etcd's")
    .option("--store-password-file <file>", "that user's password", path);
}

export function etcdFrom({ store: url, ...flags }: StoreFlags): ControllerRole["etcd"] {
  const {
    storeCa: caFile,
    storeCert: certFile,
    storeKey: keyFile,
    storeUser: user,
    storePasswordFile: passwordFile,
  } = flags;
  if (url) return { url, caFile, certFile, keyFile, user, passwordFile };
  if (caFile || certFile || keyFile || user || passwordFile)
    throw new UsageError("the --store-… flags need --store");
  return undefined;
}
