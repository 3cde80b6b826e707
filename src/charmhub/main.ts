/** This is the entry point of dist/charmhub.cjs. Only a command that has to look for a charm loads it. */

export { Charmhub } from "./api.ts";
export { CharmFinder } from "./finder.ts";
export { infoDocument, searchDocuments } from "./listings.ts";
