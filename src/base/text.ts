import { isUtf8 } from "node:buffer";
import { Refusal } from "./errors.ts";

/** Returns the exact text of UTF-8 bytes. Anything else is refused with the line at fault, never guessed at. */
export function decodeUtf8(bytes: Buffer): string {
  if (isUtf8(bytes)) return bytes.toString();
  const lines = bytes.toString("latin1").split("\n");
  const line = lines.findIndex((text) => !isUtf8(Buffer.from(text, "latin1"))) + 1;
  throw new Refusal(`line ${line} is not UTF-8 text; save the file as UTF-8`);
}

/** Decodes a document that an editor saved as UTF-8 or UTF-16, and drops any byte order mark. */
export function decodeDocument(bytes: Buffer): string {
  const [first, second] = bytes;
  if ((first === 0xff && second === 0xfe) || (first !== 0 && second === 0)) return decodeUtf16(bytes, "le");
  if ((first === 0xfe && second === 0xff) || (first === 0 && second !== 0)) return decodeUtf16(bytes, "be");
  return decodeUtf8(bytes).replace(/^\uFEFF/, "");
}

function decodeUtf16(bytes: Buffer, order: "le" | "be"): string {
  try {
    const text = new TextDecoder(`utf-16${order}`, { fatal: true }).decode(bytes);
    if (!text.includes("\0")) return text;
  } catch {
    // Invalid UTF-16 is refused below, and so is UTF-32, which begins the same way.
  }
  throw new Refusal("it is neither UTF-8 nor UTF-16 text; save the file as UTF-8");
}

/** Puts text in double quotes for a message, with control characters escaped. */
export function quote(text: string): string {
  return JSON.stringify(text);
}

/** Quotes text, if it needs it, so that it is one word of a POSIX shell command. */
export function shellWord(text: string): string {
  return /^[\w@%+=:,./-]+$/.test(text) ? text : `'${text.replaceAll("'", `'"'"'`)}'`;
}

/** Compares strings in an order that is the same in every locale. */
export function compareText(a: string, b: string): number {
  return a < b ? -1 : a > b ? 1 : 0;
}
