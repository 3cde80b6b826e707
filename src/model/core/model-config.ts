/** This file defines the keys of `model-config`. Their values are kept as the text that the user gave. */

import { DURATION_RULE, parseDuration } from "../../base/duration.ts";
import { Refusal } from "../../base/errors.ts";
import { quote } from "../../base/text.ts";
import { CHARMHUB_URL } from "../../charm/input/placements.ts";
import { OPTION_TYPES } from "../../charm/spec/options.ts";
import type { Bag } from "../../values/bag.ts";
import { merged, valueIn } from "../../values/bag.ts";
import type { Model } from "./model.ts";
import type { EngineName, ModelInfo } from "./records.ts";

interface Key<T> {
  readonly default: string;
  readonly expects: string;
  /** Returns undefined if the text is not a valid value of this key. */
  parse(text: string): T | undefined;
}

const text = (byDefault = ""): Key<string> => ({
  default: byDefault,
  expects: "text",
  parse: (value) => (value.includes("\0") ? undefined : value),
});

/** Defines a key that takes one of several choices, of which the first is the default. */
const oneOf = <const T extends string>(...choices: [T, ...T[]]): Key<T> => ({
  default: choices[0],
  expects: choices.join(" or "),
  parse: (value) => choices.find((choice) => choice === value),
});

const OFF_BY_DEFAULT: Key<boolean> = {
  default: "false",
  expects: OPTION_TYPES.boolean.noun,
  parse: OPTION_TYPES.boolean.fromText,
};

const KEYS = {
  "update-status-hook-interval": {
    default: "5m",
    expects: `${DURATION_RULE}, above zero`,
    parse: (value) => parseDuration(value) || undefined,
  },
  "automatically-retry-hooks": OFF_BY_DEFAULT,
  "python-preload": OFF_BY_DEFAULT,
  /** A timeout of zero means that there is no limit. */
  "hook-timeout": {
    default: "0",
    expects: `${DURATION_RULE}, or 0 for none`,
    parse: (value) => (value === "" || value === "none" ? 0 : parseDuration(value)),
  },
  "machine-kind": oneOf("local", "podman", "lxd"),
  "default-base": text("ubuntu@24.04"),
  "default-series": text(),
  "charmhub-url": text(CHARMHUB_URL),
  "hook-lock-scope": oneOf("host", "machine"),
  "firewall-mode": oneOf("none", "nftables"),
  "reboot-command": text(),
  "http-proxy": text(),
  "https-proxy": text(),
  "ftp-proxy": text(),
  "no-proxy": text(),
  "juju-http-proxy": text(),
  "juju-https-proxy": text(),
  "juju-ftp-proxy": text(),
  "juju-no-proxy": text(),
  "apt-http-proxy": text(),
  "apt-https-proxy": text(),
  "apt-ftp-proxy": text(),
  "apt-no-proxy": text(),
  "apt-mirror": text(),
  "snap-http-proxy": text(),
  "snap-https-proxy": text(),
  "authorized-keys": text(),
} satisfies Record<string, Key<unknown>>;

export type ModelKey = keyof typeof KEYS;
type Parsed<Name extends ModelKey> = NonNullable<ReturnType<(typeof KEYS)[Name]["parse"]>>;

export function unknownModelKeys(config: Bag): string[] {
  return config.map(([name]) => name).filter((name) => !isModelKey(name));
}

/** Juju lists these among a model's settings, although they only describe that one model. */
const READ_ONLY = ["name", "uuid", "type", "agent-version"];

export function withoutReadOnly(changes: Bag, isWanted: boolean): Bag {
  return changes.filter(([name]) => !(isWanted && READ_ONLY.includes(name)));
}

function isModelKey(name: string): name is ModelKey {
  return Object.hasOwn(KEYS, name);
}

export function modelConfigValue<Name extends ModelKey>(
  { config }: Pick<ModelInfo, "config">,
  name: Name,
): Parsed<Name> {
  return KEYS[name].parse(`${valueIn(config, name) ?? KEYS[name].default}`) as Parsed<Name>;
}

export interface ModelConfigEntry {
  readonly name: string;
  readonly value: string | boolean;
  readonly source: "default" | "model";
  /** This is the value that the key has when it is not set. A key that charmer does not know has none. */
  readonly byDefault?: string | undefined;
}

/**
 * Lists every key with its value. Keys that charmer does not know are included, since tools written for Juju set them
 * and read them back.
 */
export function modelConfigEntries({ config }: Pick<ModelInfo, "config">): ModelConfigEntry[] {
  const defaults: Bag = Object.entries(KEYS).map(([name, key]) => [name, key.default]);
  return merged(defaults, config).map(([name, given]) => {
    const parsed = isModelKey(name) ? KEYS[name].parse(`${given}`) : undefined;
    const source = valueIn(config, name) === null ? "default" : "model";
    return {
      name,
      value: typeof parsed === "boolean" ? parsed : `${given}`,
      source,
      byDefault: isModelKey(name) ? KEYS[name].default : undefined,
    };
  });
}

export function checkModelConfig(changes: Bag): void {
  for (const [name, value] of changes) {
    if (value === null || !isModelKey(name) || KEYS[name].parse(`${value}`) !== undefined) continue;
    throw new Refusal(`${name} takes ${KEYS[name].expects}, not ${quote(`${value}`)}`);
  }
}

export function configureModel(model: Model, changes: Bag): void {
  checkModelConfig(changes);
  const info = model.info.need("model");
  model.info.put({ ...info, config: merged(info.config, changes) });
}

/** Names the engine whose containers are the model's machines, or gives undefined if it has local machines. */
export function engineOf(model: Model): EngineName | undefined {
  const kind = modelConfigValue(model.info.need("model"), "machine-kind");
  return kind === "local" ? undefined : kind;
}
