/** This file holds the charm that `charmer init` writes. */

import { existsSync, mkdirSync, readdirSync, writeFileSync } from "node:fs";
import { basename, dirname, join, resolve } from "node:path";
import { causeOf, Refusal } from "../../base/errors.ts";
import { quote } from "../../base/text.ts";
import { isValidName, nameRuleFor } from "../spec/metadata.ts";

const templateFor = (name: string): Record<string, string> => ({
  "metadata.yaml": `name: ${quote(name)}
summary: Shows a greeting
description: |
  Shows the configured greeting as its status, and greets whoever asks.
`,
  "config.yaml": `options:
  greeting:
    type: string
    default: Hello
    description: What to say. The unit is blocked while this is empty.
`,
  "actions.yaml": `greet:
  description: Greet someone.
  params:
    name:
      type: string
      default: world
`,
  dispatch: `#!/bin/sh
# Runs for every hook and action. JUJU_DISPATCH_PATH says which.
set -eu

case "$JUJU_DISPATCH_PATH" in
  hooks/install)
    juju-log "installing $JUJU_UNIT_NAME"
    ;;
  hooks/config-changed | hooks/start | hooks/upgrade-charm)
    greeting=$(config-get greeting)
    if [ -n "$greeting" ]; then
      status-set -- active "$greeting"
    else
      status-set blocked "set the greeting option"
    fi
    ;;
  actions/greet)
    action-set message="$(config-get greeting), $(action-get name)!"
    ;;
esac
`,
  "tests/greets": `#!/bin/sh
# Run by charmer test, in an empty model of its own.
set -eux
cd "$(dirname "$0")/.."

charmer deploy . --wait
charmer status | grep "^${name}/0.* active .*Hello"

charmer config ${name} greeting=Welcome --wait
charmer run ${name}/0 greet name=operator | grep "Welcome, operator!"
`,
});

/** Writes a charm named after `directory`, which must be new or hold only hidden files, and returns the name. */
export function writeTemplate(directory: string): string {
  const name = basename(resolve(directory));
  if (!isValidName(name)) throw new Refusal(`${quote(name)} is not a valid name; ${nameRuleFor(name)}`);
  try {
    if (existsSync(directory) && readdirSync(directory).some((entry) => !entry.startsWith(".")))
      throw new Refusal("it has files already");
    for (const [file, text] of Object.entries(templateFor(name))) {
      mkdirSync(dirname(join(directory, file)), { recursive: true });
      writeFileSync(join(directory, file), text, { mode: text.startsWith("#!") ? 0o777 : 0o666 });
    }
  } catch (error) {
    throw new Refusal(`cannot write a charm in ${directory}: ${causeOf(error)}`);
  }
  return name;
}
