/** This file holds the sets of output formats that tools choose from. */
import { type Dialect, jujuSmart } from "../values/dialect.ts";
import type { Printer } from "./tool.ts";

type Formats = Record<string, Printer>;

export function commonFormats({ json, yaml }: Dialect): Formats {
  return { smart: jujuSmart, json, yaml };
}

/** These formats print values that users and other charms wrote, whose default form is the dialect's own. */
export function dialectFormats({ smart, json, yaml }: Dialect): Formats {
  return { smart, json, yaml };
}

export function documentFormats({ json, yaml }: Dialect): Formats {
  return { yaml, json };
}
