/**
 * Escapes the characters beyond ASCII that esbuild leaves in regular expressions, comments and tagged templates.
 * One such character makes Node take milliseconds longer to decode a whole program.
 * @param {string} code
 */
export function toAscii(code) {
  const raw = /String\.raw`[^`]*\P{ASCII}/u.exec(code);
  if (raw) throw new Error(`cannot bundle String.raw with a character beyond ASCII: ${raw[0].slice(-40)}`);
  const escaped = (unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, "0")}`;
  // A backslash before such a character means nothing, unless it is itself escaped.
  return code.replace(/\\\\|\\?([\u0080-\uffff])/g, (match, unit) => (unit ? escaped(unit) : match));
}
