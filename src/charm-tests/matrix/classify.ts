/** This file classifies a test by when and where it failed. */
import type { Outcome } from "../records/record.ts";

export type TestClass =
  | { readonly class: "never-run" | "never-failing" | "always-failing" | "intermittent-without-pattern" }
  | {
      readonly class: "intermittent-with-pattern";
      readonly pattern: "same-builds";
      readonly builds: string[];
    }
  | {
      readonly class: "intermittent-with-pattern";
      readonly pattern: "one-platform";
      readonly platform: string;
    };

export interface PassOrFail {
  readonly platform: string;
  readonly build: string;
  readonly outcome: Exclude<Outcome, "none">;
  readonly passedOnRetry: boolean;
}

/** A pattern needs a second platform to compare with. A missing result neither makes one nor breaks it. */
export function classify(results: readonly PassOrFail[]): TestClass {
  if (results.length === 0) return { class: "never-run" };
  const failures = results.filter(({ outcome }) => outcome === "fail");
  const [first] = failures;
  if (!first) return { class: "never-failing" };
  if (failures.length === results.length && !failures.some(({ passedOnRetry }) => passedOnRetry))
    return { class: "always-failing" };

  const { platform } = first;
  const isHere = (result: PassOrFail): boolean => result.platform === platform;
  if (failures.every(isHere) && !results.every(isHere))
    return { class: "intermittent-with-pattern", pattern: "one-platform", platform };

  const builds = new Set(failures.map(({ build }) => build));
  const isShared = builds.size < failures.length;
  if (isShared && results.every(({ build, outcome }) => outcome === "fail" || !builds.has(build)))
    return { class: "intermittent-with-pattern", pattern: "same-builds", builds: [...builds] };
  return { class: "intermittent-without-pattern" };
}

export function classText(test: TestClass): string {
  switch (test.class) {
    case "never-run":
      return "never run";
    case "never-failing":
      return "never failing";
    case "always-failing":
      return "always failing";
    case "intermittent-without-pattern":
      return "intermittent, no pattern";
    case "intermittent-with-pattern":
      return test.pattern === "one-platform"
        ? `intermittent, only on ${test.platform}`
        : "intermittent, same builds";
  }
}
