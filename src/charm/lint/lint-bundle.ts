/** This file checks what can be known of a bundle with no model: its own keys, its local charms, and their options. */

import { readBundle } from "../bundle/read-bundle.ts";
import { optionValue } from "../input/config-input.ts";
import { isCharmName } from "../input/placements.ts";
import { readCharm } from "../spec/read-charm.ts";
import { attempt } from "./declarations.ts";
import type { Finding } from "./lint.ts";
import { lintCharm } from "./lint.ts";

export async function lintBundle(path: string): Promise<Finding[]> {
  const bundle = attempt(() => readBundle([path]));
  if (typeof bundle === "string") return [{ level: "error", message: bundle }];
  const findings = bundle.warnings.map((message): Finding => ({ level: "warning", message }));
  const local = bundle.applications.filter(({ charm }) => !isCharmName(charm));
  for (const charm of new Set(local.map((each) => each.charm)))
    findings.push(...(await lintCharm(charm, {})));
  for (const { name: application, charm, options } of local) {
    const spec = attempt(() => readCharm(charm));
    if (typeof spec === "string") continue;
    for (const { name, text, typed } of options) {
      const cause = attempt(
        () => void optionValue({ application, options: spec.options }, name, text, typed),
      );
      if (cause) findings.push({ level: "error", message: `${path}: ${application}: ${cause}` });
    }
  }
  return findings;
}
