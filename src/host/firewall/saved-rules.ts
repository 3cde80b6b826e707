/** A host keeps each model's rules on disk, so that it can write them again with no controller. */

import { mkdirSync, readFileSync } from "node:fs";
import { dirname } from "node:path";
import * as z from "zod/mini";
import { writeDurably } from "../../base/files/durable-writes.ts";
import { CLOSED } from "../../base/files/home-access.ts";
import type { ModelInfo } from "../../model/core/records.ts";
import type { FirewallWanted } from "../../model/network/exposure.ts";
import type { HeldPort } from "./held-ports.ts";

export interface SavedRules {
  readonly model: Pick<ModelInfo, "name" | "uuid">;
  /** The controller last asked for this. */
  readonly wanted: FirewallWanted;
  readonly held: readonly HeldPort[];
  /** The controller's ports are saved, because they are not yet known when the rules are written again. */
  readonly alwaysOpenPorts: readonly number[];
  /** This is the last boot in which the workloads have had time to start. */
  readonly boot: string;
}

/** Returns a schema that checks only the shape. `ruleset` checks the text and the numbers. */
function schema(): z.ZodMiniType<SavedRules> {
  const [text, number] = [z.string(), z.number()];
  const port = z.object({ unit: text, protocol: z.enum(["icmp", "tcp", "udp"]), from: number, to: number });
  return z.object({
    model: z.object({ name: text, uuid: z.guid() }),
    wanted: z.object({
      enforced: z.boolean(),
      ending: z._default(z.boolean(), false),
      insiders: z.array(text),
      ports: z.array(z.extend(port, { cidrs: z.array(text) })),
    }),
    held: z.array(z.extend(port, { silentChecks: z.exactOptional(number) })),
    alwaysOpenPorts: z.array(number),
    boot: text,
  });
}

export function loadRules(path: string): SavedRules {
  const { data } = schema().safeParse(JSON.parse(readFileSync(path, "utf8")));
  if (!data) throw new Error("it does not hold a model's rules");
  return data;
}

export function saveRules(path: string, rules: SavedRules): void {
  mkdirSync(dirname(path), { recursive: true, mode: CLOSED });
  writeDurably(path, `${JSON.stringify(rules)}\n`);
}
