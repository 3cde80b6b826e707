/** This file parses command lines as Juju's tools do, which differs in its details from every library's way. */

import { UsageError } from "../base/errors.ts";
import { quote } from "../base/text.ts";
import { OPTION_TYPES } from "../charm/spec/options.ts";
import type { Flag } from "./tool.ts";

export interface CommandLine {
  readonly args: string[];
  /** The flags are keyed by their long names. If a flag is repeated, its last value wins. */
  readonly flags: Map<string, string | boolean>;
}

export function parseCommandLine(
  words: readonly string[],
  known: Readonly<Record<string, Flag>>,
): CommandLine {
  const line: CommandLine = { args: [], flags: new Map() };
  const rest = words.values();

  /** Records one flag, and says whether it took a value. */
  const take = (spelling: string, attached: string | undefined, isLong: boolean): boolean => {
    const wanted = spelling.slice(isLong ? 2 : 1);
    const found = Object.entries(known).find(
      ([name, { short }]) => short === wanted || (isLong && name === wanted),
    );
    if (!found) throw new UsageError(`option provided but not defined: ${spelling}`);
    const [name, flag] = found;
    if (flag.value === undefined) {
      line.flags.set(name, isLong && attached !== undefined ? parseBoolean(spelling, attached) : true);
      return false;
    }
    const value = attached ?? rest.next().value;
    if (value === undefined) throw new UsageError(`option needs an argument: ${spelling}`);
    line.flags.set(name, value);
    return true;
  };

  for (const word of rest) {
    if (word === "--") {
      for (const arg of rest) line.args.push(arg);
    } else if (word.startsWith("--")) {
      const equals = word.indexOf("=");
      if (equals < 0) take(word, undefined, true);
      else take(word.slice(0, equals), word.slice(equals + 1), true);
    } else if (word.startsWith("-") && word !== "-") {
      let at = 1;
      while (at < word.length && !take(`-${word[at]}`, word.slice(at + 1) || undefined, false)) at++;
    } else {
      line.args.push(word);
    }
  }
  return line;
}

function parseBoolean(spelling: string, text: string): boolean {
  const value = OPTION_TYPES.boolean.fromText(text);
  if (value === undefined)
    throw new UsageError(`invalid boolean value ${quote(text)} for option ${spelling}`);
  return value;
}
