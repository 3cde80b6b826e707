import type { UnitFacts } from "../api/controller-link.ts";
import type { CharmLibrary } from "../charm/library/library.ts";
import type { Charm } from "../model/core/records.ts";
import type { Deployer } from "../unit/files/deployer.ts";

/** Makes a deployer on another host get what it needs from the controller first. */
export function withFetching(
  deployer: Deployer,
  library: CharmLibrary,
  fetch: (digest: string) => Promise<void>,
): Deployer {
  const underWay = new Map<string, Promise<void>>();
  const provide = (digest: string): Promise<void> | undefined => {
    if (!library.has(digest) && !underWay.has(digest))
      underWay.set(
        digest,
        fetch(digest).finally(() => underWay.delete(digest)),
      );
    return underWay.get(digest);
  };
  const having = async <T>(digests: readonly string[], work: () => Promise<T>): Promise<T> => {
    await Promise.all(digests.map(provide));
    return work();
  };
  const charmsOf = ({ charm, progress }: UnitFacts, wanted: Charm): string[] => [
    charm.digest,
    ...progress.replacing,
    wanted.digest,
  ];
  return {
    ...deployer,
    prepare: (facts, charm) => having(charmsOf(facts, charm), () => deployer.prepare(facts, charm)),
    provideResource: (facts, resource, filename) =>
      having([resource.digest], () => deployer.provideResource(facts, resource, filename)),
  };
}
