/** This file reads the keys and values that a hook gives to a tool, in arguments or in a file. */

import { causeOf, Refusal, withErrorPrefix } from "../base/errors.ts";
import { decodeDocument } from "../base/text.ts";
import { bagFromDocument, parseAssignments } from "../values/assignments.ts";
import type { Bag } from "../values/bag.ts";
import type { Dialect } from "../values/dialect.ts";
import { loadYaml } from "../values/yaml-load.ts";
import type { Flag, ToolCall } from "./tool.ts";

export const FILE_FLAG: Flag = { value: "path", help: "a YAML map of settings, or - for standard input" };

/** Returns the keys and values in `--file` and then those in the arguments, as `dialect` reads them. */
export async function givenSettings(call: ToolCall, dialect: Dialect): Promise<Bag> {
  const settings = await readGiven(call, dialect);
  call.context.countWritten(JSON.stringify(settings).length);
  return settings;
}

async function readGiven(call: ToolCall, dialect: Dialect): Promise<Bag> {
  const fromArgs = await parseAssignments(call.args, dialect, (path) => call.caller.readFile(path));
  const path = call.text("file");
  if (!path) return fromArgs;

  const name = path === "-" ? "standard input" : path;
  const bytes = await (path === "-" ? call.caller.readStdin() : call.caller.readFile(path)).catch((error) => {
    throw new Refusal(`cannot read ${name}: ${causeOf(error)}`);
  });
  const fromFile = withErrorPrefix(name, () =>
    bagFromDocument(loadYaml(decodeDocument(bytes), dialect.fileReading), dialect),
  );
  return [...fromFile, ...fromArgs];
}

/** Returns the first argument as a key, or undefined if it is absent or stands for all keys. */
export function chosenKey({ args: [key] }: ToolCall): string | undefined {
  return key === "-" || key === "" ? undefined : key;
}
