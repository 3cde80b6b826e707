/** This file reads the arguments of `ssh` and `scp`, in which Juju's flags are mixed with OpenSSH's. */

import { UsageError } from "../../../base/errors.ts";
import { quote } from "../../../base/text.ts";

export interface SshArguments {
  /** This maps OpenSSH's options to their values, which are empty for those that take none. */
  readonly options: ReadonlyMap<string, string>;
  readonly operands: readonly string[];
  /** This is the value of Juju's `--pty`. */
  readonly pty: boolean | undefined;
  readonly model: string | undefined;
}

interface Syntax {
  readonly switches: string;
  readonly withValues: string;
  /** Options may come until there are this many operands. After that, everything is an operand. */
  readonly operandsBeforeRest: number;
}

export const SSH: Syntax = {
  switches: "1246AaCfGgKkMNnqsTtVvXxYy",
  withValues: "BbcDEeFIiJLlOoPpQRSWw",
  operandsBeforeRest: 2,
};
export const SCP: Syntax = {
  switches: "12346ABCOpqRrsTv",
  withValues: "cDFiJloPSX",
  operandsBeforeRest: Infinity,
};

const IGNORED = /^--(?:no-host-key-checks|proxy|remote)(?:=(?:true|false))?$/;

export function parseSshArguments(words: readonly string[], syntax: Syntax): SshArguments {
  const options = new Map<string, string>();
  const operands: string[] = [];
  let [pty, model]: [boolean | undefined, string | undefined] = [undefined, undefined];
  const rest = words.values();
  const valueFor = (option: string, attached: string | undefined): string => {
    const value = attached || rest.next().value;
    if (value === undefined) throw new UsageError(`option needs an argument: ${option}`);
    return value;
  };

  for (const word of rest) {
    const [, long, attached] = /^--(pty|model|container)(?:=(.*))?$/s.exec(word) ?? [];
    if (operands.length >= syntax.operandsBeforeRest || !/^-./.test(word)) operands.push(word);
    // Juju wants `--` before OpenSSH's options, so it ends nothing here.
    else if (word === "--" || IGNORED.test(word)) continue;
    else if (long === "container")
      throw new UsageError("--container is for Kubernetes charms, which charmer does not run");
    else if (long === "pty") pty = attached !== "false";
    else if (long === "model" || word.startsWith("-m"))
      model = valueFor(word, long ? attached : word.slice(2).replace(/^=/, ""));
    else readLetters(word, syntax, options, valueFor);
  }
  return { options, operands, pty, model };
}

function readLetters(
  word: string,
  { switches, withValues }: Syntax,
  options: Map<string, string>,
  valueFor: (option: string, attached: string) => string,
): void {
  for (const [index, letter] of [...word.slice(1)].entries()) {
    if (withValues.includes(letter))
      return void options.set(letter, valueFor(`-${letter}`, word.slice(index + 2)));
    if (!switches.includes(letter)) throw new UsageError(`option provided but not defined: ${word}`);
    options.set(letter, "");
  }
}

/** Splits `[USER@]TARGET`. */
export function parseTarget(text: string): { target: string; user: string | null } {
  const [, user = null, target] = /^(?:([^@]+)@)?([^@]+)$/.exec(text) ?? [];
  if (target === undefined) throw new UsageError(`${quote(text)} is not a unit or a machine`);
  return { target, user };
}
