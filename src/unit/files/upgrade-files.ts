/** These functions hold what an upgrade of a unit's files has in common on every kind of machine. */

import type { UnitFacts } from "../../api/controller-link.ts";
import { Refusal } from "../../base/errors.ts";
import type { CharmLibrary } from "../../charm/library/library.ts";
import type { Replacement } from "../../charm/library/replace-files.ts";
import type { Charm } from "../../model/core/records.ts";

export function replacementOf(library: CharmLibrary, facts: UnitFacts, charm: Charm): Replacement {
  return {
    former: [facts.charm.digest, ...facts.progress.replacing].flatMap((digest) => library.files(digest)),
    wanted: [...library.files(charm.digest), { kind: "file", path: "revision", executable: false }],
  };
}

/** Refuses if there are obstacles, unless `onMoved` is given. It then has `move` put each of them aside. */
export async function clearObstacles(
  paths: readonly string[],
  { revision }: Charm,
  onMoved: ((path: string, to: string) => void) | undefined,
  move: (path: string, to: string) => Promise<unknown>,
): Promise<void> {
  if (paths.length > 0 && !onMoved)
    throw new Refusal(`the new charm would destroy what hooks have made: ${paths.join(", ")}`);
  for (const path of paths) {
    const aside = `${path}.before-${revision}`;
    await move(path, aside);
    onMoved?.(path, aside);
  }
}
