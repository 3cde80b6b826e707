/** This file reads the queries of Juju's `wait-for`, such as `forEach(units, unit => unit.life == "alive")`. */

import { UsageError } from "../../../base/errors.ts";
import { quote } from "../../../base/text.ts";

export type Scope = { readonly [name: string]: Answer };
export type Answer = string | number | boolean | readonly Answer[] | Scope | undefined;
export type Query = (scope: Scope) => Answer;

const TOKEN = /\s*("[^"]*"|'[^']*'|-?\d+(?:\.\d+)?|[a-zA-Z_][\w-]*|=>|[=!<>]=|&&|\|\||\S)/gy;

type Operator = (left: Answer, right: () => Answer) => Answer;
const ordered =
  (holds: (left: number, right: number) => boolean): Operator =>
  (left, right) =>
    holds(left as number, right() as number);

/** The operators of each level bind more tightly than those before it. */
const LEVELS: readonly Readonly<Record<string, Operator>>[] = [
  { "||": (left, right) => isTrue(left) || isTrue(right()) },
  { "&&": (left, right) => isTrue(left) && isTrue(right()) },
  { "==": (left, right) => left === right(), "!=": (left, right) => left !== right() },
  {
    "<": ordered((a, b) => a < b),
    "<=": ordered((a, b) => a <= b),
    ">": ordered((a, b) => a > b),
    ">=": ordered((a, b) => a >= b),
  },
];

const FUNCTIONS: Readonly<Record<string, (...args: Answer[]) => Answer>> = {
  len: (value) => (typeof value === "string" ? value.length : Object.keys(value ?? {}).length),
  int: (value) => Math.trunc(Number(value)),
  startsWith: (text, start) => `${text}`.startsWith(`${start}`),
  endsWith: (text, end) => `${text}`.endsWith(`${end}`),
};

export function isTrue(value: Answer): boolean {
  return typeof value === "object" ? Object.keys(value).length > 0 : Boolean(value);
}

export function parseQuery(text: string): Query {
  const parser = new Parser(Array.from(text.matchAll(TOKEN), ([, token = ""]) => token));
  const query = parser.expression();
  parser.expect(undefined);
  return query;
}

class Parser {
  constructor(private readonly tokens: string[]) {}

  expression(level = 0): Query {
    const operators = LEVELS[level];
    if (!operators) return this.member();
    let query = this.expression(level + 1);
    while (Object.hasOwn(operators, this.tokens[0] ?? "")) {
      const [left, operator, right] = [
        query,
        operators[this.tokens.shift() ?? ""],
        this.expression(level + 1),
      ];
      query = (scope) => operator?.(left(scope), () => right(scope));
    }
    return query;
  }

  expect(wanted: string | undefined): void {
    if (!this.take(wanted)) this.refuse(wanted === undefined ? "the end" : quote(wanted));
  }

  private member(): Query {
    let query = this.operand();
    for (;;) {
      const outer = query;
      if (this.take(".")) {
        const name = this.name();
        query = (scope) => fieldOf(outer(scope), name);
      } else if (this.take("[")) {
        const index = this.closed("]");
        query = (scope) => (outer(scope) as Scope | undefined)?.[`${index(scope)}`];
      } else {
        return query;
      }
    }
  }

  private operand(): Query {
    if (this.take("(")) return this.closed(")");
    const [token = ""] = this.tokens;
    if (/^(?:["'].|-?\d|true$|false$)/s.test(token)) {
      this.tokens.shift();
      const value = /^["']/.test(token)
        ? token.slice(1, -1)
        : /\d/.test(token)
          ? Number(token)
          : token === "true";
      return () => value;
    }
    const name = this.name();
    if (!this.take("(")) return (scope) => fieldOf(scope, name);
    if (name === "forEach") return this.forEach();
    if (!Object.hasOwn(FUNCTIONS, name))
      throw new UsageError(
        `invalid query: there is no function ${name}; choose from: forEach, ${Object.keys(FUNCTIONS).join(", ")}`,
      );
    const args = [this.expression()];
    while (this.take(",")) args.push(this.expression());
    this.expect(")");
    return (scope) => FUNCTIONS[name]?.(...args.map((arg) => arg(scope)));
  }

  /** As in Juju, this does not hold of an empty list, which is usually one that has yet to be filled. */
  private forEach(): Query {
    const list = this.closed(",");
    const name = this.name();
    this.expect("=>");
    const body = this.closed(")");
    return (scope) => {
      const items = Object.values(list(scope) ?? {});
      return items.length > 0 && items.every((item) => isTrue(body({ ...scope, [name]: item })));
    };
  }

  private closed(closer: string): Query {
    const query = this.expression();
    this.expect(closer);
    return query;
  }

  private name(): string {
    return /^[a-z_]/i.test(this.tokens[0] ?? "")
      ? (this.tokens.shift() ?? "")
      : this.refuse("a name or a value");
  }

  private take(token: string | undefined): boolean {
    if (this.tokens[0] !== token) return false;
    this.tokens.shift();
    return true;
  }

  private refuse(wanted: string): never {
    const [found] = this.tokens;
    throw new UsageError(
      `invalid query: expected ${wanted}, found ${found === undefined ? "the end" : quote(found)}`,
    );
  }
}

function fieldOf(value: Answer, name: string): Answer {
  const scope = (typeof value === "object" ? value : {}) as Scope;
  if (Object.hasOwn(scope, name)) return scope[name];
  throw new UsageError(
    `invalid query: there is no field ${quote(name)}; choose from: ${Object.keys(scope).join(", ") || "none"}`,
  );
}
