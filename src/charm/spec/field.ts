import { Refusal } from "../../base/errors.ts";
import { quote } from "../../base/text.ts";
import { jsonKey } from "../../values/json.ts";
import { isType, kindOf, lookup, type Mapping, type Value } from "../../values/value.ts";

/** A field is a place in a charm's YAML file. Each accessor returns what is there, or refuses and names the key. */
export class Field {
  constructor(
    /** The value is undefined when the key is absent, which differs from a key set to null. */
    readonly value: Value | undefined,
    private readonly path: string = "",
  ) {}

  refuse(cause: string): never {
    throw new Refusal(this.path ? `${this.path}: ${cause}` : cause);
  }

  /** Returns this field if its key is present. */
  ifPresent(): Field | undefined {
    return this.value === undefined ? undefined : this;
  }

  /** Returns this field if its key is present and its value is not null. */
  ifSet(): Field | undefined {
    return this.value === null ? undefined : this.ifPresent();
  }

  at(key: string): Field {
    return this.child(key, lookup(this.map(), key));
  }

  map(): Mapping {
    return isType(this.value, "map") ? this.value : this.expected("a map");
  }

  entries(): [string, Field][] {
    return this.map().entries.map(([key, value]) => [jsonKey(key), this.child(jsonKey(key), value)]);
  }

  items(): Field[] {
    const { items } = isType(this.value, "list") ? this.value : this.expected("a list");
    return items.map((item, index) => new Field(item, `${this.path}[${index}]`));
  }

  string(): string {
    return typeof this.value === "string" ? this.value : this.expected("a string");
  }

  boolean(): boolean {
    return typeof this.value === "boolean" ? this.value : this.expected("true or false");
  }

  integer(): number {
    const number = Number(isType(this.value, "int") ? this.value.text : this.expected("an integer"));
    return Number.isSafeInteger(number) ? number : this.refuse("the number is too large");
  }

  oneOf<const T extends string>(choices: readonly T[]): T {
    const text = this.string();
    const choice = choices.find((candidate) => candidate === text);
    return choice ?? this.refuse(`expected one of ${choices.join(", ")}; found ${quote(text)}`);
  }

  expected(what: string): never {
    if (this.value === undefined) this.refuse(`missing; expected ${what}`);
    this.refuse(`expected ${what}, found ${kindOf(this.value)}`);
  }

  private child(key: string, value: Value | undefined): Field {
    return new Field(value, this.path ? `${this.path}.${key}` : key);
  }
}
