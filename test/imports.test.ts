import { join } from "node:path";
import { expect, test } from "vitest";
import { ROOT, run } from "./e2e/world.ts";
import { scratch } from "./scratch.ts";

test("the import check names an import from a later layer, and only that", async () => {
  const source = scratch({
    "model/a.ts": 'import { v } from "../values/v.ts";\nimport type { U } from "../unit/u.ts";',
    "unit/u.ts": 'import "../model/a.ts";',
  });
  const { code, stderr } = await run(process.execPath, [join(ROOT, ".ci/check-imports.js"), source]);
  expect([code, stderr]).toEqual([1, "model/a.ts imports unit/u.ts, from a later layer\n"]);
});
