/** This is the entry point of dist/authoring.cjs. Only the commands that read or write a charm's source load it. */
export { lintCharm } from "../../charm/lint/lint.ts";
export { lintBundle } from "../../charm/lint/lint-bundle.ts";
export { writeTemplate } from "../../charm/source/template.ts";
export { toolHelp } from "../../tools/serve.ts";
export { TOOLS } from "../../tools/table.ts";
export { savesOf } from "./saves.ts";
