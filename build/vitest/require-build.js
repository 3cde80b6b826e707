// vitest runs this before each test file.
import { inject } from "vitest";

if (!inject("isBuilt"))
  throw new Error("the build failed, so these tests were not run; to see why, run: npm run build");
