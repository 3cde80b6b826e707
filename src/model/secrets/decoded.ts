/** This file decodes a secret's stored content for output. */

import { isUtf8 } from "node:buffer";
import type { Mapping } from "../../values/value.ts";
import { mapping } from "../../values/value.ts";
import type { SecretContent } from "../core/records.ts";

/** Decodes each value to text. A value that is not UTF-8 stays in base64, under `key#base64`. */
export function decodedContent(content: SecretContent): Mapping {
  return mapping(
    content.map(([key, base64]) => {
      const bytes = Buffer.from(base64, "base64");
      return isUtf8(bytes) ? [key, bytes.toString()] : [`${key}#base64`, base64];
    }),
  );
}
