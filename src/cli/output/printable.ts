/** Turns text into one line that has no character that could drive a terminal. */
export function printable(text: string): string {
  // Compiling the pattern below takes longer than all the rest of a small table.
  if (/^[ -~]*$/.test(text)) return text;
  return text.replace(/[\p{Cc}\u202A-\u202E\u2066-\u2069]/gu, (character) => {
    if (character === "\n" || character === "\t") return " ";
    return `\\u${character.charCodeAt(0).toString(16).padStart(4, "0")}`;
  });
}
