import { join } from "node:path";
import { expect, test } from "vitest";
import { ROOT, run } from "../e2e/world.ts";
import { scratch } from "../support/scratch.ts";

const crowd = Object.fromEntries(Array.from({ length: 15 }, (_, number) => [`unit/files/${number}.ts`, ""]));

test.each([
  [
    "an import from a later layer",
    {
      "model/a.ts": 'import { v } from "../values/v.ts";\nimport type { U } from "../unit/u.ts";',
      "unit/u.ts": "",
    },
    "model/a.ts imports unit/u.ts, from a later layer",
  ],
  [
    "a circle, even of types",
    {
      "unit/a.ts": 'import type { B } from "./b.ts";',
      "unit/b.ts": 'import "./a.ts";',
      "unit/c.ts": 'import "./a.ts";',
    },
    "a circle of imports: unit/a.ts -> unit/b.ts -> unit/a.ts",
  ],
  ["a crowded folder", crowd, "unit/files has 15 files; group them, so that it has at most 14"],
])("the import check names %s, and only that", async (_, files, fault) => {
  const { code, stderr } = await run(process.execPath, [join(ROOT, ".ci/check-imports.js"), scratch(files)]);
  expect([code, stderr]).toEqual([1, `${fault}\n`]);
});
