/**
 * This file makes the identity of the controllers. All of it is derived from the key that they share, so every
 * controller presents the same certificate, and none of it is stored.
 */

import { createPrivateKey, createPublicKey, hkdfSync, sign, X509Certificate } from "node:crypto";
import { digestOf } from "../../api/remote/tickets.ts";

export interface Identity {
  readonly tls: { readonly key: string; readonly cert: string };
  /** Clients check this digest of the certificate in place of a chain of authorities. */
  readonly pin: string;
  /** Controllers call each other with this credential. */
  readonly peerSecret: string;
}

const TAGS = { integer: 2, bits: 3, octets: 4, oid: 6, text: 12, time: 24, sequence: 0x30, set: 0x31 };

export function identityFrom(secretKey: Buffer): Identity {
  const derived = (purpose: string): Buffer =>
    Buffer.from(hkdfSync("sha256", secretKey, "", `charmer ${purpose}`, 32));
  const ed25519 = der("sequence", der("oid", Buffer.of(43, 101, 112)));
  const pkcs8 = der(
    "sequence",
    der("integer", Buffer.of(0)),
    ed25519,
    der("octets", der("octets", derived("tls"))),
  );
  const key = createPrivateKey({ key: pkcs8, format: "der", type: "pkcs8" });

  const name = der(
    "sequence",
    der("set", der("sequence", der("oid", Buffer.of(85, 4, 3)), der("text", Buffer.from("charmer")))),
  );
  const validity = der(
    "sequence",
    ...["20000101000000Z", "99991231235959Z"].map((time) => der("time", Buffer.from(time))),
  );
  const publicKey = createPublicKey(key).export({ format: "der", type: "spki" });
  const body = der("sequence", der("integer", Buffer.of(1)), ed25519, name, validity, name, publicKey);
  const certificate = der("sequence", body, ed25519, der("bits", Buffer.of(0), sign(null, body, key)));
  return {
    tls: {
      key: key.export({ format: "pem", type: "pkcs8" }).toString(),
      cert: new X509Certificate(certificate).toString(),
    },
    pin: digestOf(certificate),
    peerSecret: derived("peer").toString("base64url"),
  };
}

/** Encodes one ASN.1 value, whose content must be shorter than 256 bytes. */
function der(tag: keyof typeof TAGS, ...parts: Buffer[]): Buffer {
  const content = Buffer.concat(parts);
  return Buffer.concat([
    Buffer.of(TAGS[tag], ...(content.length < 128 ? [] : [0x81]), content.length),
    content,
  ]);
}
