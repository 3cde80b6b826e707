import manifest from "../../package.json" with { type: "json" };

export const CHARMER_VERSION: string = manifest.version;

/** The Juju whose behaviour charmer offers, for charms and clients that ask. */
export const JUJU_VERSION = "3.6.0";
