import { existsSync, mkdirSync, readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { openCharm } from "../../src/charm/source/open-charm.ts";
import { findJujud, provideJujud } from "../../src/machine/local/jujud.ts";
import { scratch } from "../support/scratch.ts";
import { LINK, zip } from "../support/zip.ts";

const METADATA = "name: a\nsummary: s\ndescription: d\n";
const open = (files, path = "") => {
  const root = scratch(files);
  const inner = join(root, "deep/inside");
  const makeScratch = async () => mkdirSync(inner, { recursive: true }) && inner;
  return Object.assign(openCharm(join(root, path), { python: { onPath: "/bin/true" } }, makeScratch), {
    root,
  });
};
const archive = (entries) => open({ "a.charm": zip([["metadata.yaml", METADATA], ...entries]) }, "a.charm");
const pathsOf = ({ files }) => files.map(({ path }) => path);

test("an archive keeps its modes, links and names, and only hooks get an execute bit that they lack", async () => {
  const { files } = await archive([
    ["hooks/install", "#!/bin/sh"],
    ["hooks/start", "install", LINK],
    ["actions/x", ""],
    ["bin/tööl", "", 0o100775],
    ["build/", "", 0o40755],
  ]);
  expect(files).toEqual(
    expect.arrayContaining([
      { kind: "file", path: "hooks/install", executable: true },
      { kind: "link", path: "hooks/start", target: "install" },
      { kind: "file", path: "actions/x", executable: false },
      { kind: "file", path: "bin/tööl", executable: true },
      { kind: "directory", path: "build" },
    ]),
  );
});

test("names that lead out of an archive land inside it", async () => {
  const opening = archive([["../up"], ["/absolute"], ["a/../../../further"]]);
  expect(pathsOf(await opening)).toEqual(["absolute", "further", "metadata.yaml", "up"]);
  expect([readdirSync(opening.root).sort(), readdirSync(join(opening.root, "deep"))]).toEqual([
    ["a.charm", "deep"],
    ["inside"],
  ]);
});

test.each([
  [[["out", "..", LINK], ["out/escaped"]], "out is not a directory, and other entries lie in it"],
  [[["out", "/etc", LINK]], 'a.charm/out: the link to "/etc" must be relative'],
  [
    [
      ["here", ".", LINK],
      ["out", "here/..", LINK],
    ],
    "must be relative and stay inside",
  ],
  [[["pipe", "", 0o10644]], "cannot hold a pipe"],
  [[["bomb", "x".repeat(1_000_000), undefined, 10]], "bomb: too many bytes"],
  [[1, 2, 3].map((name) => [`${name}`, "", undefined, 2 ** 31]), "at most 200000 files and 4 GiB"],
  [[["config.yaml", "options: 3"]], "a.charm/config.yaml: options: expected a map"],
])("a bad archive is refused with its cause: %#", async (entries, complaint) => {
  const opening = archive(entries);
  await expect(opening).rejects.toThrow(complaint);
  expect(existsSync(join(opening.root, "deep/escaped"))).toBe(false);
});

test("an archive's small and large files come out whole, and neither may be larger than it says", async () => {
  const contents = [0, 1, 256 * 1024, 256 * 1024 + 1].map((size) => "abcdefg".repeat(size).slice(0, size));
  const entries = [["metadata.yaml", METADATA], ...contents.map((content, index) => [`${index}`, content])];
  const { directory } = await open({ "a.charm": zip(entries) }, "a.charm");
  expect(contents.map((_, index) => readFileSync(join(directory, `${index}`), "utf8"))).toEqual(contents);
  for (const content of contents.slice(2))
    await expect(
      open({ "a.charm": zip([entries[0], ["bomb", content, undefined, 10]]) }, "a.charm"),
    ).rejects.toThrow("bomb: too many bytes");
});

test("an archive that is cut short or damaged is refused", async () => {
  const whole = zip([["metadata.yaml", METADATA]]);
  await expect(open({ "a.charm": whole.subarray(0, 60) }, "a.charm")).rejects.toThrow(
    "neither a directory nor a whole .charm",
  );
  whole[whole.indexOf("PK\x01\x02") + 16] ^= 1;
  await expect(open({ "a.charm": whole }, "a.charm")).rejects.toThrow("its checksum is wrong");
});

test(".jujuignore is read as Juju reads it, where only a leading slash anchors", async () => {
  const names = [
    "x.log",
    "keep.log",
    "d/a/b",
    "top",
    "d/top",
    "tmp/f",
    "d/tmp",
    "build/f",
    "d/build/f",
    ".git/f",
    ".venv/f",
  ];
  const ignore = "\uFEFF*.log\r\n!keep.log\r\n# note\r\na/b\r\n/top\r\ntmp/\r\n";
  const source = await open({
    "metadata.yaml": METADATA,
    ".jujuignore": ignore,
    ...Object.fromEntries(names.map((name) => [name, ""])),
  });
  expect(pathsOf(source).filter((path) => names.includes(path))).toEqual([
    "d/build/f",
    "d/tmp",
    "d/top",
    "keep.log",
  ]);
});

test("source with only charmcraft.yaml gets the YAML files that packing would write", async () => {
  const charmcraft = `${METADATA}title: A\nbase: ubuntu@24.04\nconfig: {options: {r: {type: float, default: 1.0}}}\nactions: {go: {}}`;
  const { spec, files } = await open({ "charmcraft.yaml": charmcraft, "src/charm.py": "", "venv/x": "" });
  expect([spec.dialect, spec.options[0].name, spec.actions[0].name]).toEqual(["modern", "r", "go"]);
  expect(Object.fromEntries(files.map(({ path, generated }) => [path, generated]))).toEqual({
    "metadata.yaml": "description: d\ndisplay-name: A\nname: a\nsummary: s\n",
    "config.yaml": "options:\n  r:\n    default: 1.0\n    type: float\n",
    "actions.yaml": "go: {}\n",
  });
});

test.each([
  [
    { "charmcraft.yaml": `${METADATA}config: {options: {a: {type: x}}}` },
    "charmcraft.yaml: config.options.a.type: expected one of",
  ],
  [{ "charmcraft.yaml": `${METADATA}actions: {}`, "actions.yaml": "" }, "actions.yaml exists too"],
  [{ "metadata.yaml": METADATA, "layer.yaml": "" }, "source of a reactive charm"],
  [{ "src/metadata.yaml": METADATA, "src/layer.yaml": "" }, "source of a reactive charm"],
  [{ "metadata.yaml": `${METADATA}assumes: [k8s-api]` }, "Kubernetes"],
  [{ "metadata.yaml": `${METADATA}series: [kubernetes]` }, "Kubernetes"],
  [{ "metadata.yaml": `${METADATA}resources: {r: {filename: ../x}}` }, "resources.r.filename"],
  [
    { "metadata.yaml": `${METADATA}storage: {d: {type: filesystem, multiple: {range: 3-1}}}` },
    "storage.d.multiple.range",
  ],
  [
    { "metadata.yaml": METADATA, "actions.yaml": "go: {params: {n: {type: int}}}" },
    "actions.yaml: go: params.n.type must be",
  ],
  [{ "metadata.yaml": METADATA, "actions.yaml": "go: {params: {n: {$ref: x}}}" }, "go.params.n.$ref"],
  [
    { "metadata.yaml": METADATA, "metrics.yaml": "metrics: {m: {description: d}}" },
    "metrics.m.type: missing",
  ],
])("what cannot run is refused with the reason: %#", (files, complaint) =>
  expect(open(files)).rejects.toThrow(complaint),
);

test("a jujud is written only where there is none", () => {
  const [empty, taken] = [join(scratch(), "tools"), scratch({ "machine-0/jujud": "real" })];
  expect(findJujud(empty)).toBeUndefined();
  expect(readFileSync(provideJujud(empty).path, "utf8")).toMatch(/echo 3\.6\.0-\w+-\w+\n$/);
  expect([provideJujud(taken).isNew, readdirSync(taken)]).toEqual([false, ["machine-0"]]);
});
