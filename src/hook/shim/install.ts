/** This file installs the hook tools as links to a shim: the compiled shim.c, or else its twin for Node. */

import { mkdirSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { Refusal } from "../../base/errors.ts";
import type { Compiled } from "../../base/process/native-programs.ts";
import { nativeProgram } from "../../base/process/native-programs.ts";
import { quote, shellWord } from "../../base/text.ts";

export type Shim = { readonly kind: "c" } | { readonly kind: "node"; readonly cause: string };

export interface ShimSources {
  /**
   * The directory of the package's build, which holds shim.c, the twin, and a compiled shim if there was a compiler.
   */
  readonly assets: string;
  /** The directory that keeps a shim which was compiled at start-up. */
  readonly cache: string;
  /** This is `c` or `node` if the user insists on one kind of shim. */
  readonly wanted: string | undefined;
  /** The caller has chosen this compiled shim, and tries for itself whether it runs. */
  readonly chosen?: string | undefined;
}

/** Fills `directory` with a link to the best shim at hand for each of `tools`, and says which shim that is. */
export function installShim(directory: string, tools: readonly string[], sources: ShimSources): Shim {
  mkdirSync(directory, { recursive: true });
  const native = nativeShim(sources);
  const program = "path" in native ? native.path : writeTwinScript(directory, sources.assets);
  for (const tool of tools) symlinkSync(program, `${directory}/${tool}`);
  return "path" in native ? { kind: "c" } : { kind: "node", cause: native.cause };
}

function nativeShim({ assets, cache, wanted, chosen }: ShimSources): Compiled {
  if (wanted === "node") return { cause: "CHARMER_SHIM is node" };
  if (wanted && wanted !== "c") throw new Refusal(`CHARMER_SHIM must be c or node, not ${quote(wanted)}`);
  const compiled = chosen ? { path: chosen } : nativeProgram(join(assets, "shim.c"), cache);
  if (wanted && "cause" in compiled) throw new Refusal(`CHARMER_SHIM is c, but ${compiled.cause}`);
  return compiled;
}

/**
 * Writes the script that starts the twin. Node would replace the link's name with its target's, so a shell passes the
 * name on.
 */
function writeTwinScript(directory: string, assets: string): string {
  const path = join(directory, ".twin");
  const command = [process.execPath, join(assets, "twin.cjs")].map(shellWord).join(" ");
  writeFileSync(path, `#!/bin/sh\nNODE_OPTIONS= exec ${command} "$0" "$@"\n`, { mode: 0o755 });
  return path;
}

/** On a local machine a workload can reach the daemon itself, so Juju's two names for `exec` lead to the command line. */
export function installJujuExec(directory: string, assets: string): void {
  const command = [process.execPath, join(assets, "cli.cjs")].map(shellWord).join(" ");
  for (const name of ["juju-exec", "juju-run"])
    writeFileSync(join(directory, name), `#!/bin/sh\nNODE_OPTIONS= exec ${command} juju-exec "$@"\n`, {
      mode: 0o755,
    });
}
