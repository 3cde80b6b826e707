import { execFileSync } from "node:child_process";
import { readdirSync, readlinkSync, statSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { CharmLibrary } from "../../src/charm/library/library.ts";
import { listFiles } from "../../src/charm/source/list-files.ts";
import { openCharm } from "../../src/charm/source/open-charm.ts";
import { readCharm } from "../../src/charm/spec/read-charm.ts";
import { float, int } from "../../src/values/value.ts";
import { scratch, writeFiles } from "../support/scratch.ts";

const BASE = "name: a\nsummary: s\ndescription: d\n";
const read = (metadata, files = {}, dialect = undefined) =>
  readCharm(scratch({ "metadata.yaml": BASE + metadata, ...files }), dialect);
const option = (text) => read("", { "config.yaml": `options:\n  o: ${text}` }).options[0];

test.each([
  ["", {}, undefined, "1"],
  ["format: 2", {}, undefined, "2"],
  ["format: 2", {}, "1", "1"],
  ["format: 3", { dispatch: "" }, undefined, "modern"],
  ["format: 2", { "manifest.yaml": "" }, undefined, "modern"],
  ["", { "charmcraft.yaml": "" }, "2", "2"],
])("%j with %j and the flag %s is format %s", (metadata, files, flag, dialect) => {
  expect(read(metadata, files, flag).dialect).toBe(dialect);
});

test("the revision comes from its file, else from the metadata", () => {
  expect(read("revision: 2011010112345").revision).toBe(2011010112345);
  expect(read("revision: 3", { revision: "7 more\r\n" }).revision).toBe(7);
  expect(read("ensemble: formula").revision).toBe(0);
});

test("endpoints may be written short or long", () => {
  const { endpoints } = read(
    "provides: {web: http}\nrequires: {db: {interface: sql, limit: , scope: container}}\npeers: {}",
  );
  expect(endpoints).toEqual([
    { name: "web", role: "provider", interface: "http", scope: "global", limit: null },
    { name: "db", role: "requirer", interface: "sql", scope: "container", limit: null },
  ]);
});

test.each([
  ["format: 3", "Charm a uses an unknown format: 3"],
  ["name: A_b", 'name: "A_b" is not a valid name'],
  ["name: a-1", "not a valid name"],
  ["summary:", "summary: expected a string, found nothing"],
  ["provides:", "provides: expected a map, found nothing"],
  ["provides: {a: {}}", "provides.a.interface: missing; expected a string"],
  ["provides: {a: {interface: i, scope: x}}", "provides.a.scope: expected one of global, container"],
  ["provides: {a: i}\nrequires: {a: i}", "requires.a: another endpoint has this name"],
  ["provides: {../a: i}", "an endpoint's name cannot hold"],
  ["requires: {juju-x: i}", "reserved"],
  ["provides: {a: juju-info}", "reserved"],
  ["subordinate: true", "a subordinate needs an endpoint"],
  ["tags: [1]", "tags[0]: expected a string, found an integer"],
  ["containers: {c: {}}", "Kubernetes"],
  ["provides:\n\ta: b", "metadata.yaml: line 5: "],
])("the metadata %j is refused", (metadata, message) => {
  expect(() => read(metadata)).toThrow(message);
  expect(() => read(metadata)).toThrow("/metadata.yaml: ");
});

test.each([
  ["{default: x}", "string", "x"],
  ["{type: str, default: None}", "string", "None"],
  ["{default: 0189, descr: x}", "string", "0189"],
  ['{default: ""}', "string", ""],
  ["{type: int, default: }", "int", null],
  ["{type: int, default: '0x1F'}", "int", int(31)],
  ["{type: int, default: 1, default: 0755}", "int", int(493)],
  ["{type: float, default: 2}", "float", float(2)],
  ["{type: boolean, default: yes}", "boolean", true],
  ["{type: boolean, default: 'F'}", "boolean", false],
  ["", "string", null],
])("the option %s is read", (text, type, value) => {
  expect(option(text)).toMatchObject({ type, default: value });
});

test.each([
  [{ "config.yaml": "" }, "config.yaml: the file is empty"],
  [{ "config.yaml": "a: b" }, "config.yaml: options: missing"],
  [{ "config.yaml": "options: {o: {type: bool}}" }, "options.o.type: expected one of"],
  [
    { "config.yaml": "options: {o: {default: 80}}" },
    "options.o.default: expected a string (put it in quotes), found an integer",
  ],
  [{ "config.yaml": "options: {o: {type: int, default: 1.5}}" }, "expected an integer"],
  [
    { "config.yaml": Buffer.from("options:\n  o: {default: caf\xe9}", "latin1") },
    "config.yaml: line 2 is not UTF-8 text",
  ],
  [{ revision: "x" }, 'revision: expected a whole number, found "x"'],
])("the files %j are refused", (files, message) => {
  expect(() => read("", files)).toThrow(message);
});

test("a byte order mark, UTF-16 and CRLF give the clean file's result", () => {
  const text = "options:\n  Größe:\n    default: |\n      a\n      b\n";
  const marked = Buffer.from(`\uFEFF${text}`, "utf16le");
  for (const saved of [
    `\uFEFF${text}`,
    text.replaceAll("\n", "\r\n"),
    marked,
    Buffer.from(marked).swap16(),
    marked.subarray(2),
  ]) {
    expect(read("", { "config.yaml": saved }).options).toMatchObject([{ name: "Größe", default: "a\nb\n" }]);
  }
});

test.each([
  ["/etc/passwd", {}],
  ["../../x", {}],
  ["up/..", { "hooks/up": ".." }],
])("a link to %s is refused", (target, others) => {
  const charm = scratch({ "hooks/install": "" });
  for (const [path, to] of Object.entries({ ...others, "hooks/x": target }))
    symlinkSync(to, join(charm, path));
  expect(() => listFiles(charm, [])).toThrow(
    `${charm}/hooks/x: the link to "${target}" must be relative and stay inside`,
  );
});

test("a pipe is refused", () => {
  const charm = scratch();
  execFileSync("mkfifo", [join(charm, "metadata.yaml")]);
  expect(() => readCharm(charm)).toThrow("not a regular file");
  expect(() => listFiles(charm, [])).toThrow("cannot hold a pipe");
});

test("the library keeps a charm as it was, with its links, less what packing ignores", async () => {
  const charm = scratch({
    "hooks/install": "x",
    "hooks/lib.sh": "x",
    "metadata.yaml": "{name: a, summary: s, description: d}",
    ".git/x": "",
    "build/x": "",
    "lib/build/x": "",
    ".env": "",
  });
  symlinkSync("../nowhere", join(charm, "hooks/start"));
  const library = new CharmLibrary(scratch());
  const add = async () => library.add(await openCharm(charm, { python: {} }));
  const [digest, again] = await Promise.all([add(), add()]);
  writeFiles(charm, { "hooks/install": "changed" });
  expect([again === digest, (await add()) === digest]).toEqual([true, false]);

  const copy = join(scratch(), "copy");
  await library.copyOut(digest, copy);
  expect(readdirSync(copy, { recursive: true }).sort()).toEqual([
    ".env",
    "hooks",
    "hooks/install",
    "hooks/lib.sh",
    "hooks/start",
    "lib",
    "lib/build",
    "lib/build/x",
    "metadata.yaml",
  ]);
  expect(["install", "lib.sh"].map((name) => statSync(join(copy, "hooks", name)))).toMatchObject([
    { mode: 0o100755, size: 1 },
    { mode: 0o100644 },
  ]);
  expect(readlinkSync(join(copy, "hooks/start"))).toBe("../nowhere");
});
