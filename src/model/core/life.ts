import type { Life } from "./records.ts";

export type Ending = Exclude<Life, "alive">;

/** A plain removal never takes back a forced one. */
export function ended<T extends { readonly life: Life }>(entity: T, life: Ending): T {
  return entity.life === "forced" ? entity : { ...entity, life };
}

export function endingFor(force: boolean): Ending {
  return force ? "forced" : "dying";
}
