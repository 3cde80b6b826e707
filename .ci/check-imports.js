// Checks the shape of src/: a layer imports only from those before it, no files import each other in a circle, even
// for their types, and no folder has so many files that a reader cannot take them in.
import { readdirSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";

const LAYERS = [
  "base",
  "values",
  "archive",
  "charm",
  "model",
  "charmhub",
  "api",
  "store",
  "machine",
  "hook",
  "tools",
  "unit",
  "host",
  "controller",
  "charm-tests",
  "dashboard",
  "daemon",
  "cli",
  "client",
];

const MOST_FILES = 14;

const source = process.argv[2] ?? "src";
const files = readdirSync(source, { recursive: true })
  .filter((file) => file.endsWith(".ts"))
  .sort();
const imports = new Map(files.map((file) => [file, importsOf(file)]));

function importsOf(file) {
  const found = readFileSync(join(source, file), "utf8").matchAll(/\b(?:from|import)\s*\(?\s*"(\.[^"]*)"/g);
  return Array.from(found, ([, path]) => join(dirname(file), path));
}

function layerFaults(file) {
  const layerOf = (path) => LAYERS.indexOf(path.split("/")[0]);
  if (layerOf(file) < 0) return [`${file} is in no known layer`];
  return imports
    .get(file)
    .filter((target) => layerOf(target) > layerOf(file))
    .map((target) => `${file} imports ${target}, from a later layer`);
}

const visited = new Set();

function circlesFrom(file, path = []) {
  if (path.includes(file))
    return [`a circle of imports: ${[...path.slice(path.indexOf(file)), file].join(" -> ")}`];
  if (visited.has(file)) return [];
  visited.add(file);
  return (imports.get(file) ?? []).flatMap((target) => circlesFrom(target, [...path, file]));
}

function crowdedFolders() {
  return [...new Set(files.map(dirname))].flatMap((folder) => {
    const { length } = files.filter((file) => dirname(file) === folder);
    return length > MOST_FILES
      ? [`${folder} has ${length} files; group them, so that it has at most ${MOST_FILES}`]
      : [];
  });
}

const faults = [
  ...files.flatMap(layerFaults),
  ...files.flatMap((file) => circlesFrom(file)),
  ...crowdedFolders(),
];
for (const fault of faults) console.error(fault);
process.exitCode = faults.length > 0 ? 1 : 0;
