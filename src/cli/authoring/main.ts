/** The entry point of dist/authoring.cjs, which only the commands that read or write a charm's source load. */
export { lintCharm } from "../../charm/lint/lint.ts";
export { writeTemplate } from "../../charm/source/template.ts";
export { savesOf } from "./saves.ts";
