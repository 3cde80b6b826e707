/** This is the entry point of dist/charmhub.cjs. Only a command that has to look for a charm loads it. */

export { readBundle } from "../charm/bundle/read-bundle.ts";
export { Charmhub } from "./api.ts";
export { bundleDifferences } from "./bundle-differences.ts";
export { CharmFinder } from "./finder.ts";
export { infoDocument, searchDocuments } from "./listings.ts";
