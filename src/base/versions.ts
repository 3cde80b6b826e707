import manifest from "../../package.json" with { type: "json" };

export const CHARMER_VERSION: string = manifest.version;

/** charmer offers the behaviour of this version of Juju, and names it to charms and clients that ask. */
export const JUJU_VERSION = "3.6.0";
