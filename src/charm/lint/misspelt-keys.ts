/** This file finds keys that deploy ignores, but which are so like a known key that they are probably misspelt. */

import { distance } from "fastest-levenshtein";
import { Refusal } from "../../base/errors.ts";
import { quote } from "../../base/text.ts";
import { jsonKey } from "../../values/json.ts";
import { isType, type Value } from "../../values/value.ts";
import type { Folder } from "../source/folder.ts";
import { CHARMCRAFT } from "../spec/charmcraft.ts";

/** A shape lists the keys of a map, each with the shape of its value. `*` stands for names that the author chooses. */
interface Shape {
  readonly [key: string]: Shape;
}

const keys = (names: string): Shape => Object.fromEntries(names.split(" ").map((name) => [name, {}]));

const ENDPOINTS = { "*": keys("interface scope limit optional description") };
const METADATA: Shape = {
  ...keys("name summary description subordinate format revision series tags categories terms assumes"),
  ...keys("maintainer maintainers display-name docs issues source website min-juju-version charm-user"),
  ...keys("extra-bindings containers devices deployment payloads"),
  provides: ENDPOINTS,
  requires: ENDPOINTS,
  peers: ENDPOINTS,
  storage: { "*": keys("type description shared read-only multiple minimum-size location properties") },
  resources: { "*": keys("type filename description upstream-source") },
};
const CONFIG = { options: { "*": keys("type default description") } };
const ACTIONS = {
  "*": {
    ...keys("description required parallel execution-group additionalProperties properties title examples"),
    params: { "*": keys("type description default enum items minimum maximum pattern properties required") },
  },
};

const FILES: Shape = {
  "metadata.yaml": METADATA,
  "config.yaml": CONFIG,
  "actions.yaml": ACTIONS,
  [CHARMCRAFT]: {
    ...METADATA,
    ...keys("type title base bases build-base platforms parts charm-libs analysis charmhub links"),
    config: CONFIG,
    actions: ACTIONS,
  },
};

/** Returns the name in `known` that `word` is most likely a misspelling of, if any is close enough. */
export function closestName(word: string, known: readonly string[]): string | undefined {
  const plain = word.toLowerCase().replaceAll("_", "-");
  const letters = (text: string): string => [...text].sort().join("");
  return known
    .map((name) => ({ name, edits: distance(plain, name.toLowerCase()) }))
    .filter(({ name, edits }) => edits <= (name.length > 6 || letters(name) === letters(plain) ? 2 : 1))
    .sort((a, b) => a.edits - b.edits)[0]?.name;
}

export function misspeltKeys(folder: Folder): string[] {
  return Object.entries(FILES).flatMap(([file, shape]) => {
    const other = file.replace(/yaml$/, "yml");
    if (folder.has(other) && !folder.has(file))
      return `${other}: it is ignored; did you mean ${quote(file)}?`;
    try {
      return folder.readYaml(file, ({ value = null }) => misspellingsIn(value, shape, `${file}: `)) ?? [];
    } catch (error) {
      // If the file matters, deploy's own refusal says what is wrong with it.
      if (error instanceof Refusal) return [];
      throw error;
    }
  });
}

function misspellingsIn(value: Value, shape: Shape, place: string): string[] {
  return (isType(value, "map") ? value.entries : []).flatMap(([key, inner]) => {
    const name = jsonKey(key);
    const known = Object.hasOwn(shape, name) ? shape[name] : shape["*"];
    if (known) return misspellingsIn(inner, known, `${place}${name}.`);
    const guess = closestName(name, Object.keys(shape));
    return guess ? `${place}${name}: this key is ignored; did you mean ${quote(guess)}?` : [];
  });
}
