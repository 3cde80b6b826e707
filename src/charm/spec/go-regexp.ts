/** Juju checks an action's `pattern` with Go's regular expressions. This file turns those into JavaScript's. */

const POSIX: Readonly<Record<string, string>> = {
  alnum: "0-9A-Za-z",
  alpha: "A-Za-z",
  ascii: "\\0-\\x7f",
  blank: "\\t ",
  cntrl: "\\0-\\x1f\\x7f",
  digit: "0-9",
  graph: "!-~",
  lower: "a-z",
  print: " -~",
  punct: "!-\\/:-@\\[-`{-~",
  space: "\\t-\\r ",
  upper: "A-Z",
  word: "\\w",
  xdigit: "0-9A-Fa-f",
};

const ESCAPE = String.raw`\\(?:[pPx]\{[^}]*\}|[pP].|x..|[0-7]{3}|.)`;
const TOKEN = new RegExp(
  String.raw`\\Q.*?(?:\\E|$)|${ESCAPE}|\[\^?\]?(?:\[:\^?\w+:\]|${ESCAPE}|[^\]])*\]|\(\?[imsU-]+[:)]|\(\?P?<\w+>|\(\?<?.|\{\d+,?\d*\}|.`,
  "gsu",
);
const CLASS_ITEM = new RegExp(
  String.raw`\[:(\^?)(\w+):\]|(\\[dDsSwW]|\\[pP](?:\{[^}]*\}|.))|(${ESCAPE}|.)(?:-(${ESCAPE}|.))?`,
  "gsu",
);

/** A pattern that is not Go's but is JavaScript's, such as one that looks ahead, is taken as that. */
export function goRegExp(pattern: string): RegExp {
  try {
    return new RegExp(translated(pattern), "u");
  } catch {
    return new RegExp(pattern);
  }
}

function translated(pattern: string): string {
  // Flags hold until the end of the group in which they are set.
  const outer: string[] = [];
  let flags = "";
  return pattern.replace(TOKEN, (token) => {
    const [, on, off = "", end] = /^\(\?([imsU]*)-?([imsU]*)([:)])$/.exec(token) ?? [];
    if (token.startsWith("(") && end !== ")") outer.push(flags);
    if (token === ")") flags = outer.pop() ?? "";
    if (on === undefined) return translatedToken(token, flags);
    flags = [...flags, ...on].filter((flag) => !off.includes(flag)).join("");
    return end === ":" ? "(?:" : "";
  });
}

function translatedToken(token: string, flags: string): string {
  const fixed: Readonly<Record<string, string>> = {
    ".": flags.includes("s") ? "[^]" : "[^\\n]",
    "^": flags.includes("m") ? "(?<=^|\\n)" : "^",
    $: flags.includes("m") ? "(?=$|\\n)" : "$",
    "\\A": "^",
    "\\z": "$",
  };
  if (Object.hasOwn(fixed, token)) return fixed[token] ?? "";
  if (token.startsWith("\\Q"))
    return Array.from(token.slice(2).replace(/\\E$/, ""), (each) => classOf(literal(each), flags)).join("");
  if (/^\[./s.test(token)) {
    const [, negation, items = ""] = /^\[(\^?)(.*)\]$/s.exec(token) ?? [];
    return `[${negation}${classOf(items.replace(CLASS_ITEM, classItem), flags).slice(1)}`;
  }
  if (/^(?:[()|*+?[]|\{\d|\\[bB1-9]$)/.test(token)) return token.replace("(?P<", "(?<");
  return classOf(token.replace(CLASS_ITEM, classItem), flags);
}

function classItem(
  _: string,
  negation?: string,
  name?: string,
  set?: string,
  from = "",
  to?: string,
): string {
  if (name)
    return negation
      ? `${asciiWhere((each) => !new RegExp(`[${POSIX[name]}]`, "u").test(each))}\\x80-\\u{10ffff}`
      : (POSIX[name] ?? "\\");
  if (!set) return to === undefined ? character(from) : `${character(from)}-${character(to)}`;
  const [, letter, caret, property] = /^\\([pP])\{?(\^?)(\w+)/.exec(set) ?? [];
  if (!property) return set;
  const isScript = property.length > 2 && property !== "Any";
  return `\\${(letter === "P") === (caret === "^") ? "p" : "P"}{${isScript ? "Script=" : ""}${property}}`;
}

function character(text: string): string {
  if (/^\\x\{/.test(text)) return `\\u${text.slice(2)}`;
  if (/^\\[0-7]{3}$/.test(text)) return literal(String.fromCodePoint(Number.parseInt(text.slice(1), 8)));
  if (text === "\\a") return "\\x07";
  return /^\\[a-z\d]/i.test(text) ? text : literal(text.replace(/^\\(?=.)/s, ""));
}

function literal(each: string): string {
  return `\\u{${each.codePointAt(0)?.toString(16)}}`;
}

function asciiWhere(isWanted: (each: string) => boolean): string {
  return codePointsBelow(128).filter(isWanted).map(literal).join("");
}

/** JavaScript cannot ignore case in only a part of a pattern, so a class is given the other case of each of its letters. */
function classOf(items: string, flags: string): string {
  if (!flags.includes("i")) return `[${items}]`;
  const own = new RegExp(`[${items}]`, "u");
  const folded = new RegExp(`[${items}]`, "iu");
  // Latin, Greek, Cyrillic and Armenian lie below this.
  const others = codePointsBelow(0x590).filter((each) => folded.test(each) && !own.test(each));
  return `[${items}${others.map(literal).join("")}]`;
}

function codePointsBelow(limit: number): string[] {
  return Array.from({ length: limit }, (_, code) => String.fromCodePoint(code));
}
