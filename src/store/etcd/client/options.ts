/** Checks the user's options for etcd, and reads the files that they name. */

import { X509Certificate } from "node:crypto";
import { readFileSync } from "node:fs";
import { createSecureContext, rootCertificates } from "node:tls";
import type { IOptions } from "etcd3";
import { causeOf, Refusal } from "../../../base/errors.ts";
import { quote } from "../../../base/text.ts";
import type { EtcdOptions } from "../interface.ts";

export interface CheckedOptions {
  /** Each of etcd's members is given as `host:port`. */
  readonly members: readonly string[];
  readonly prefix: string;
  readonly leaseSeconds: number;
  readonly credentials: IOptions["credentials"];
  readonly login: { readonly name: string; readonly password: string } | undefined;
}

export function checkOptions(options: EtcdOptions): CheckedOptions {
  const { url, user, password, leaseSeconds = 5 } = options;
  if (!Number.isInteger(leaseSeconds) || leaseSeconds < 2 || leaseSeconds > 3600)
    throw new Refusal("the etcd lease must be a whole number of seconds from 2 to 3600");
  if ((user === undefined) !== (password === undefined))
    throw new Refusal("an etcd user and a password must be given together");
  const login = user !== undefined && password !== undefined ? { name: user, password } : undefined;
  return { ...parseUrl(url), leaseSeconds, credentials: credentialsOf(options), login };
}

function parseUrl(url: string): Pick<CheckedOptions, "members" | "prefix"> {
  // This URL is not quoted in the error, because it may hold a password.
  if (url.includes("@")) throw new Refusal("an etcd URL cannot hold a user or a password; give them apart");
  const refuse = (): never => {
    throw new Refusal(`${quote(url)} is not an etcd URL such as etcd://a:2379,b,c/prefix`);
  };
  const [, hosts = "", prefix = "charmer"] = /^etcd:\/\/([^/]+)((?:\/[\w.-]+)+)?\/?$/.exec(url) ?? refuse();
  const members = hosts.split(",").map((member) => {
    const [, host, port = "2379"] = /^([\w.-]+|\[[\da-f:.]+\])(?::([1-9]\d*))?$/i.exec(member) ?? refuse();
    return Number(port) <= 65535 ? `${host}:${port}` : refuse();
  });
  return { members, prefix: prefix.replace(/^\//, "") };
}

function credentialsOf({ caFile, certFile, keyFile }: EtcdOptions): CheckedOptions["credentials"] {
  const [ca, cert, key] = [caFile, certFile, keyFile].map((path) => (path ? read(path) : undefined));
  if (!cert !== !key) throw new Refusal("a client certificate for etcd and its key must be given together");
  if (!ca && !cert) return undefined;
  if (ca) refusingWith(`${caFile} is not a PEM certificate`, () => new X509Certificate(ca));
  if (cert)
    refusingWith(`${certFile} and ${keyFile} are not a certificate and its key`, () =>
      createSecureContext({ cert, key }),
    );
  return {
    rootCertificate: ca ?? Buffer.from(rootCertificates.join("\n")),
    certChain: cert,
    privateKey: key,
  };
}

function read(path: string): Buffer {
  return refusingWith(`cannot read ${path}`, () => readFileSync(path));
}

function refusingWith<T>(problem: string, work: () => T): T {
  try {
    return work();
  } catch (error) {
    throw new Refusal(`${problem}: ${causeOf(error)}`);
  }
}
