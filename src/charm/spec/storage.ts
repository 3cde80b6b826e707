/** This file reads the `storage` section of metadata.yaml. */

import { parseSize, SIZE_RULE } from "../../base/size.ts";
import { quote } from "../../base/text.ts";
import type { Field } from "./field.ts";

export interface StorageSpec {
  readonly name: string;
  readonly kind: "filesystem" | "block";
  /** A unit starts with `least` instances and may have up to `most`, which is null if there is no limit. */
  readonly least: number;
  readonly most: number | null;
  /** The charm asks for the storage to be mounted here, which only a container can do. */
  readonly location?: string;
}

export function parseStorage(section: Field): StorageSpec[] {
  return (section.ifPresent()?.entries() ?? []).map(([name, field]) => {
    // The name becomes part of a hook's file name and of a directory's.
    if (!/^[A-Za-z][\w-]{0,127}$/.test(name))
      field.refuse("use letters, digits and hyphens, with a letter first");
    const kind = field.at("type").oneOf(["filesystem", "block"]);
    const location = field.at("location").ifSet()?.string();
    if (location && kind === "block") field.at("location").refuse("block storage has no location");
    if (field.at("shared").ifSet()?.boolean()) field.at("shared").refuse("units cannot share storage");
    const size = field.at("minimum-size").ifSet();
    if (size && typeof size.value === "string" && parseSize(size.value) === undefined)
      size.expected(SIZE_RULE);
    const range = field.at("multiple").ifSet()?.at("range");
    return {
      name,
      kind,
      ...(range ? parseRange(range) : { least: 1, most: 1 }),
      ...(location && { location }),
    };
  });
}

function parseRange(field: Field): Pick<StorageSpec, "least" | "most"> {
  const text = typeof field.value === "string" ? field.value : `${field.integer()}`;
  const [, first, isOpen, last = first] = /^(\d{1,9})(?:([-+])|-(\d{1,9}))?$/.exec(text) ?? [];
  const [least, most] = [Number(first), isOpen ? null : Number(last)];
  if (first === undefined || (most !== null && most < Math.max(least, 1))) {
    field.refuse(`expected a count such as 2, 0-3 or 1+; found ${quote(text)}`);
  }
  return { least, most };
}
