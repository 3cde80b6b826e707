import { readFileSync } from "node:fs";
import { join } from "node:path";
import { ROOT } from "../e2e/world.ts";

/** Gives the text of a page of the manual, by its path in the checkout. */
export const textOf = (path) => readFileSync(join(ROOT, path), "utf8");

/** Gives the contents of a text's blocks of code in one language, in order. */
export const blocksIn = (text, language) =>
  Array.from(text.matchAll(new RegExp(`^\`\`\`${language}\\n(.*?)^\`\`\`$`, "gms")), ([, block]) => block);

/** Gives the tutorial's commands as two scripts. The second needs containers and Python's packages. */
export const tutorialScripts = () =>
  textOf("docs/tutorial.md")
    .split("## Write a charm with ops")
    .map((part) => blocksIn(part, "sh").join(""));
