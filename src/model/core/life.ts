/** These helpers choose the life that a removal gives to a record: `dying` or `forced`. */

import type { Life } from "./records.ts";

export type RemovalLife = Exclude<Life, "alive">;

/** Returns the entity marked for removal. A plain removal never takes back a forced one. */
export function withRemovalLife<T extends { readonly life: Life }>(entity: T, life: RemovalLife): T {
  return entity.life === "forced" ? entity : { ...entity, life };
}

export function removalLifeFor(force: boolean): RemovalLife {
  return force ? "forced" : "dying";
}
