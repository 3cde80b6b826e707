/** This file lets a command find charms by name, complete their source, and show how that is going. */

import { existsSync, readFileSync } from "node:fs";
import { createRequire } from "node:module";
import { join } from "node:path";
import type { Client } from "../../api/client.ts";
import { homeFrom } from "../../base/home.ts";
import { CHARMHUB_URL, isCharmName } from "../../charm/input/placements.ts";
import type { CharmFinder, CharmhubSettings, Found, Wanted } from "../../charmhub/finder.ts";
import { hostArchitecture } from "../../machine/local/host-base.ts";
import type { ModelConfigEntry } from "../../model/core/model-config.ts";
import { showProgress, showsProgress, warn } from "../output/terminal.ts";
import { explained } from "./notices.ts";

/** The code that looks for charms is a bundle of its own, so that a deploy from a path does not pay for it. */
export function loadCharmhub(): typeof import("../../charmhub/main.ts") {
  return createRequire(__filename)("./charmhub.cjs");
}

export interface Finding {
  find(wanted: Wanted): Promise<Found>;
  finder(): CharmFinder;
  /** Shows a line of progress, such as one of the build of a Python environment. */
  onProgress(line: string): void;
}

/** Runs `work`, and then deletes whatever was built or unpacked for it. */
export async function whileFinding<T>(
  settings: () => Promise<CharmhubSettings>,
  work: (finding: Finding) => Promise<T>,
): Promise<T> {
  let loaded: CharmFinder | undefined;
  let latest = "";
  let shownAt = 0;
  const onProgress = (line: string): void => {
    latest = line;
    if (line && performance.now() - shownAt < 100) return;
    shownAt = performance.now();
    showProgress(line);
  };
  const finder = (): CharmFinder => {
    loaded ??= new (loadCharmhub().CharmFinder)({
      downloads: homeFrom(process.env).downloads,
      settings,
      onProgress,
      warn,
    });
    return loaded;
  };
  const find = async (wanted: Wanted): Promise<Found> =>
    isReady(wanted.charm)
      ? { kind: "charm", path: wanted.charm, libs: [], resources: [] }
      : finder().find(wanted);
  try {
    const explain = (): string | undefined =>
      showsProgress && latest ? undefined : `the charm${latest && `: ${latest}`}`;
    return await explained(explain, () => work({ find, finder, onProgress }));
  } finally {
    if (latest) showProgress("");
    await loaded?.close();
  }
}

/** Says whether a path surely needs nothing fetched or built before the daemon reads it. */
function isReady(charm: string): boolean {
  if (isCharmName(charm) || ["layer.yaml", "src/layer.yaml"].some((file) => existsSync(join(charm, file))))
    return false;
  try {
    return !readFileSync(join(charm, "charmcraft.yaml"), "latin1")
      .replaceAll("\0", "")
      .includes("charm-libs");
  } catch {
    // If there is such a file and it cannot be read, the daemon says so.
    return true;
  }
}

/** Gives the model's settings for Charmhub. The command's own proxies come before the model's. */
export async function charmhubSettings(client: Client | undefined, url?: string): Promise<CharmhubSettings> {
  const { settings = [] } = (await client?.call("getModelConfig", {})) ?? {};
  const entry = (key: string): ModelConfigEntry | undefined => settings.find(({ name }) => name === key);
  const proxy = (kind: string): string => {
    const { [`${kind}_proxy`]: lower, [`${kind.toUpperCase()}_PROXY`]: upper } = process.env;
    return lower || upper || `${entry(`juju-${kind}-proxy`)?.value || entry(`${kind}-proxy`)?.value || ""}`;
  };
  const ownUrl = entry("charmhub-url")?.source === "model" ? `${entry("charmhub-url")?.value}` : "";
  return {
    url: url || ownUrl || process.env.CHARMHUB_URL || CHARMHUB_URL,
    proxies: { httpProxy: proxy("http"), httpsProxy: proxy("https"), noProxy: proxy("no") },
    defaultBase: entry("default-base")?.value.toString(),
    architecture: hostArchitecture(),
  };
}
