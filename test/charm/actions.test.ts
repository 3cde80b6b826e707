import Ajv from "ajv-draft-04";
import fc from "fast-check";
import { expect, test } from "vitest";
import { parseActions } from "../../src/charm/spec/actions.ts";
import { Field } from "../../src/charm/spec/field.ts";
import { toValue } from "../../src/values/value.ts";

test("a schema is taken exactly if Ajv takes it, whether or not Ajv is asked", () => {
  const wrong = fc.constantFrom(null, 1, "str", true, ["a", "a"], [1], { a: 1 });
  const mostly = (right) => fc.oneof({ arbitrary: right, weight: 6 }, { arbitrary: wrong, weight: 1 });
  const { schema } = fc.letrec((tie) => ({
    schema: fc.record(
      {
        type: mostly(fc.constantFrom("string", "integer", "object")),
        description: mostly(fc.constant("words")),
        default: wrong,
        required: mostly(fc.constantFrom(["a"], ["a", "b"])),
        additionalProperties: mostly(fc.boolean()),
        properties: mostly(fc.oneof({ maxDepth: 2 }, fc.constant({}), fc.record({ a: tie("schema") }))),
      },
      { requiredKeys: [] },
    ),
  }));
  const ajv = new Ajv({ strict: false });
  const verdicts = fc.sample(schema, { numRuns: 400, seed: 1 }).map((each) => {
    const parse = () => parseActions(new Field(toValue({ act: { params: { word: each } } })), "app");
    const isValid = ajv.validateSchema(each);
    if (isValid) parse();
    else expect(parse, JSON.stringify(each)).toThrow("act: params.word");
    return isValid;
  });
  expect(new Set(verdicts)).toEqual(new Set([true, false]));
});
