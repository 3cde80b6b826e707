import type { UnitFacts } from "../api/controller-link.ts";
import type { CharmLibrary } from "../charm/library/library.ts";
import type { Charm } from "../model/core/records.ts";
import type { Deployer } from "../unit/files/deployer.ts";

/**
 * Wraps a remote host's deployer so that it first fetches the charms and resources that it needs from the controller.
 */
export function withFetching(
  deployer: Deployer,
  library: CharmLibrary,
  fetch: (digest: string) => Promise<void>,
): Deployer {
  const underWay = new Map<string, Promise<void>>();
  const fetchIfMissing = (digest: string): Promise<void> | undefined => {
    if (!library.has(digest) && !underWay.has(digest))
      underWay.set(
        digest,
        fetch(digest).finally(() => underWay.delete(digest)),
      );
    return underWay.get(digest);
  };
  const afterFetching = async <T>(digests: readonly string[], work: () => Promise<T>): Promise<T> => {
    await Promise.all(digests.map(fetchIfMissing));
    return work();
  };
  const charmsOf = ({ charm, progress }: UnitFacts, wanted: Charm): string[] => [
    charm.digest,
    ...progress.replacing,
    wanted.digest,
  ];
  return {
    ...deployer,
    prepare: (facts, charm) => afterFetching(charmsOf(facts, charm), () => deployer.prepare(facts, charm)),
    provideResource: (facts, resource, filename) =>
      afterFetching([resource.digest], () => deployer.provideResource(facts, resource, filename)),
  };
}
