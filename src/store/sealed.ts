/** Encrypts some of a store's records, with a key that is kept apart from it. */

import { createCipheriv, createDecipheriv, randomBytes } from "node:crypto";
import { existsSync, readFileSync } from "node:fs";
import { causeOf, Refusal } from "../base/errors.ts";
import { writeDurably } from "../base/files/durable-writes.ts";
import type { Store, StoreRecord } from "./store.ts";

const CIPHER = "aes-256-gcm";
const NONCE_BYTES = 12;
const TAG_BYTES = 16;

export interface Keyring {
  /** `create` allows a key to be made if there is none yet. */
  key(create: boolean): Buffer;
}

/** A record is bound to its key in the store, so that one cannot be passed off as another. */
export function sealing(store: Store, keyring: Keyring, isSealed: (key: string) => boolean): Store {
  const seal = ([key, value]: StoreRecord): StoreRecord => {
    if (value === undefined || !isSealed(key)) return [key, value];
    const nonce = randomBytes(NONCE_BYTES);
    const cipher = createCipheriv(CIPHER, keyring.key(true), nonce).setAAD(Buffer.from(key));
    const body = Buffer.concat([cipher.update(JSON.stringify(value)), cipher.final()]);
    return [key, Buffer.concat([nonce, cipher.getAuthTag(), body]).toString("base64")];
  };
  const open = ([key, value]: StoreRecord): StoreRecord => {
    if (!isSealed(key)) return [key, value];
    const secret = keyring.key(false);
    try {
      const bytes = Buffer.from(value as string, "base64");
      const decipher = createDecipheriv(CIPHER, secret, bytes.subarray(0, NONCE_BYTES)).setAAD(
        Buffer.from(key),
      );
      decipher.setAuthTag(bytes.subarray(NONCE_BYTES, NONCE_BYTES + TAG_BYTES));
      return [
        key,
        JSON.parse(
          Buffer.concat([
            decipher.update(bytes.subarray(NONCE_BYTES + TAG_BYTES)),
            decipher.final(),
          ]).toString(),
        ),
      ];
    } catch {
      throw new Refusal(`the record ${key} is damaged, or was encrypted with another key`);
    }
  };
  return {
    load: async (prefix) => (await store.load(prefix)).map(open),
    get: async (keys) => (await store.get(keys)).map(open),
    keys: (prefix) => store.keys(prefix),
    commit: async (records) => store.commit(records.map(seal)),
    close: () => store.close(),
  };
}

/** Keeps a key of 32 bytes as hexadecimal text, in a file that only its owner reads. */
export function keyFile(path: string): Keyring {
  let key: Buffer | undefined;
  return {
    key(create) {
      if (!key && create && !existsSync(path)) writeDurably(path, `${randomBytes(32).toString("hex")}\n`);
      key ??= readKey(path);
      return key;
    },
  };
}

function readKey(path: string): Buffer {
  try {
    const text = readFileSync(path, "latin1").trim();
    if (/^[\da-f]{64}$/i.test(text)) return Buffer.from(text, "hex");
    throw new Refusal("expected 64 hexadecimal digits");
  } catch (error) {
    throw new Refusal(`cannot read ${path}, the key to the store's secrets: ${causeOf(error)}`);
  }
}
