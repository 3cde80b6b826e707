/** This file reads actions.yaml, in which each action is a JSON Schema (draft 4), and checks parameters against it. */

import type { ErrorObject, ValidateFunction } from "ajv";
import Ajv from "ajv-draft-04";
import { causeOf, Refusal } from "../../base/errors.ts";
import { dumpJson, jsonKey } from "../../values/json.ts";
import type { Mapping, Value } from "../../values/value.ts";
import { isType, lookup, mapping, valueAt, withValueAt } from "../../values/value.ts";
import type { Field } from "./field.ts";
import { goRegExp } from "./go-regexp.ts";
import { isReservedName } from "./metadata.ts";

export interface Action {
  readonly name: string;
  readonly schema: Mapping;
}

/** These keys are Juju's own, and are not part of the schema. */
const NOT_SCHEMA = ["params", "parallel", "execution-group"];

export function parseActions(root: Field, charm: string): Action[] {
  return (root.ifSet()?.entries() ?? []).map(([name, field]) => {
    if (!/^[a-z\d](?:[a-z\d-]*[a-z\d])?$/.test(name)) {
      field.refuse("an action's name has lower-case letters, digits and inner hyphens");
    }
    if (isReservedName(name, charm)) field.refuse('the names "juju" and "juju-*" are reserved');
    return { name, schema: field.ifSet() ? parseSchema(field) : mapping([]) };
  });
}

function parseSchema(field: Field): Mapping {
  field.at("parallel").ifPresent()?.boolean();
  field.at("execution-group").ifPresent()?.string();
  refuseReferences(field);
  const params = field.at("params").ifPresent()?.map();
  const own = mapping(field.map().entries.filter(([key]) => !NOT_SCHEMA.includes(jsonKey(key))));
  field.at("required").ifPresent()?.items();
  const schema = params ? (withValueAt(own, ["properties"], params) as Mapping) : own;
  try {
    if (!isPlain(schema)) validatorFor(schema);
  } catch (error) {
    field.refuse(causeOf(error));
  }
  return schema;
}

const TYPES = ["array", "boolean", "integer", "number", "object", "string"];

/**
 * Says whether a schema has only the commonest keywords, each used rightly. Most do, and then a deploy is spared the tenth
 * of a second that Ajv needs to get ready.
 */
function isPlain(schema: Value): boolean {
  if (!isType(schema, "map")) return false;
  return schema.entries.every(([key, value]) => {
    switch (key) {
      case "default":
        return true;
      case "description":
        return typeof value === "string";
      case "type":
        return typeof value === "string" && TYPES.includes(value);
      case "additionalProperties":
        return typeof value === "boolean";
      case "properties":
        return isType(value, "map") && value.entries.every(([, property]) => isPlain(property));
      case "required":
        return (
          isType(value, "list") &&
          new Set(value.items.filter((each) => typeof each === "string")).size === value.items.length
        );
      default:
        return false;
    }
  });
}

/** Refuses `$ref` and `$schema` at any depth, because a reference could make the daemon fetch a URL. */
function refuseReferences(field: Field): void {
  if (isType(field.value, "list")) for (const item of field.items()) refuseReferences(item);
  if (!isType(field.value, "map")) return;
  for (const [key, inner] of field.entries()) {
    if (key === "$ref" || key === "$schema") inner.refuse("an action's schema must stand alone");
    refuseReferences(inner);
  }
}

/** Returns `given` with the defaults filled in, or refuses if the result does not fit the action's schema. */
export function checkedParams({ name, schema }: Action, given: Value): Value {
  const params = withDefaults(schema, given);
  const validate = validatorFor(schema);
  if (validate(toPlainJson(params))) return params;
  throw new Refusal(`invalid parameters for ${name}: ${causeOfMismatch(validate.errors)}`);
}

function withDefaults(schema: Value, given: Value): Value {
  const properties = valueAt(schema, ["properties"]);
  if (!isType(properties, "map") || !isType(given, "map")) return given;
  return properties.entries.reduce<Value>((params, [key, property]) => {
    const name = jsonKey(key);
    const present = lookup(given, name);
    const start = present === undefined ? (valueAt(property, ["default"]) ?? mapping([])) : present;
    const value = withDefaults(property, start);
    const isAbsent = present === undefined && valueAt(property, ["default"]) === null && isEmptyMap(value);
    return isAbsent ? params : withValueAt(params, [name], value);
  }, given);
}

function isEmptyMap(value: Value): boolean {
  return isType(value, "map") && value.entries.length === 0;
}

let ajv: Ajv.default | undefined;

function validatorFor(schema: Mapping): ValidateFunction {
  // Ajv is made on first use. That takes tens of milliseconds, which a charm with no actions should not pay.
  ajv ??= new Ajv.default({
    strict: false,
    validateSchema: false,
    validateFormats: false,
    code: { regExp: Object.assign((pattern: string) => goRegExp(pattern), { code: "" }) },
    ownProperties: true,
  });
  // Draft 4 forbids an empty `required`, which Juju lets pass.
  const document = JSON.parse(dumpJson(schema), (key, value) =>
    key === "required" && value?.length === 0 ? undefined : value,
  );
  if (!isPlain(schema) && !ajv.validateSchema(document))
    throw new Refusal(causeOfMismatch(ajv.errors).replace(/^properties/, "params"));
  try {
    return ajv.compile(document);
  } finally {
    ajv.removeSchema(document);
  }
}

function toPlainJson(value: Value): unknown {
  return JSON.parse(dumpJson(value));
}

function causeOfMismatch(errors: readonly ErrorObject[] | null | undefined): string {
  const [{ instancePath = "", message = "", params = {} } = {}] = errors ?? [];
  const detail = params.additionalProperty ?? params.allowedValues?.join(", ");
  return `${instancePath.slice(1).replaceAll("/", ".")} ${message}${detail ? `: ${detail}` : ""}`.trim();
}
