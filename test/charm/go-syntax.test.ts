/** Juju reads charms with Go's libraries, which take some things that JavaScript's do not. */

import { expect, test } from "vitest";
import { Folder } from "../../src/charm/source/folder.ts";
import { ignoresIn } from "../../src/charm/source/ignores.ts";
import { checkedParams, parseActions } from "../../src/charm/spec/actions.ts";
import { Field } from "../../src/charm/spec/field.ts";
import { goRegExp } from "../../src/charm/spec/go-regexp.ts";
import { dumpJson } from "../../src/values/json.ts";
import { loadYaml } from "../../src/values/yaml-load.ts";
import { scratch } from "../support/scratch.ts";

test.each([
  ["(?i)^ye[r-t]é$", "YESÉ", "yeu"],
  ["^a(?i:b)c$", "aBc", "aBC"],
  ["^(?i)[^a]$", "b", "A"],
  ["^(a(?i)b)c$", "aBc", "aBC"],
  [String.raw`^\p{L}+\pN\p{Greek}\p{^Lu}$`, "héß1λx", "héß1λX"],
  ["^[[:alnum:]_.-]+[[:^digit:]]$", "a1_.-é", "a11"],
  [String.raw`\Aa\z`, "a", "a\n"],
  ["(?s)^a.b$", "a\nb", "ab"],
  ["^a.b$", "a\rb", "a\nb"],
  ["(?m)^b$", "a\nb\nc", "ab"],
  [String.raw`^\Qa.*\E\-\_\x{e9}\101$`, "a.*-_éA", "abb-_éA"],
  [String.raw`^(?P<n>\d{2,3}){x}]$`, "12{x}]", "1{x}]"],
  [String.raw`^[]\w-.]+$`, "]a-.", "/"],
  ["^.$", "😀", "ab"],
  [String.raw`^(?!no)(\w)\1$`, "aa", "ab"],
])("the pattern %s takes %j and not %j", (pattern, good, bad) => {
  expect([goRegExp(pattern).test(good), goRegExp(pattern).test(bad)]).toEqual([true, false]);
});

test("an action's schema may have Go's patterns, and an empty required at any depth", () => {
  const text =
    "go: {required: [], params: {to: {type: object, required: [], properties: {name: {type: string, pattern: '(?i)^ok$'}}}}}";
  const [action] = parseActions(new Field(loadYaml(text, "juju")), "a");
  const check = (name) => dumpJson(checkedParams(action, loadYaml(`to: {name: ${name}}`, "juju")));
  expect(check("OK")).toBe('{"to":{"name":"OK"}}');
  expect(() => check("other")).toThrow("to.name must match pattern");
  expect(() => parseActions(new Field(loadYaml("go: {params: {a: {pattern: '('}}}", "juju")), "a")).toThrow(
    "go:",
  );
});

test.each([
  ["a:\n  b: [\n    1,\n  ]\n  c: {\nd: 2\n}", { a: { b: [1], c: { d: 2 } } }],
  ["a:\r\n  b: \"one\r\n  two\r\n\r\nthree\"\r\n  c: 'x\r\n'", { a: { b: "one two\nthree", c: "x " } }],
])("%j is read as libyaml reads it", (text, expected) => {
  expect(JSON.parse(dumpJson(loadYaml(text, "juju")))).toEqual(expected);
});

test.each([['a: "one\nb: 2\nc: 3\n'], ["a: [1\nb: 2\nc: 3\n"]])(
  "%j, which is never closed, is refused near its start",
  (text) => {
    expect(() => loadYaml(text, "juju")).toThrow(/^line 2:/);
  },
);

test(".jujuignore has choices in braces", () => {
  const isIgnored = ignoresIn(
    new Folder(scratch({ ".jujuignore": "*.{pyc,py{o,d}}\n!{keep,hold}.pyc" })),
    false,
  );
  const paths = ["a.pyc", "lib/a.pyo", "a.pyd", "a.py", "keep.pyc"];
  expect(paths.filter((path) => isIgnored(path, false))).toEqual(paths.slice(0, 3));
});
