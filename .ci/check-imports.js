// Fails if a folder of src/ imports from one that comes after it, or if a file is outside them all.
import { readdirSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";

const LAYERS = [
  "values",
  "archive",
  "charm",
  "model",
  "api",
  "store",
  "machine",
  "hook",
  "tools",
  "unit",
  "host",
  "controller",
  "ci",
  "dashboard",
  "daemon",
  "cli",
  "client",
];

const source = process.argv[2] ?? "src";
const layerOf = (path) => LAYERS.indexOf(path.split("/")[0]);

const faults = readdirSync(source, { recursive: true })
  .filter((file) => file.endsWith(".ts"))
  .flatMap((file) => {
    if (layerOf(file) < 0) return [`${file} is in no known layer`];
    const imports = readFileSync(join(source, file), "utf8").matchAll(
      /\b(?:from|import)\s*\(?\s*"(\.[^"]*)"/g,
    );
    return Array.from(imports, ([, path]) => join(dirname(file), path))
      .filter((target) => layerOf(target) > layerOf(file))
      .map((target) => `${file} imports ${target}, from a later layer`);
  });

for (const fault of faults) console.error(fault);
process.exitCode = faults.length > 0 ? 1 : 0;
