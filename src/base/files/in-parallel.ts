/** This many files are worked on at once, which keeps the disk busy and is far from the limit on open files. */
const PARALLEL_FILES = 32;

/**
 * Runs `work` on several items at a time. It rejects only when all the work has stopped, so that the caller can clean
 * up after it.
 */
export async function inParallel<T>(items: readonly T[], work: (item: T) => Promise<void>): Promise<void> {
  const queue = items.values();
  const worker = async (): Promise<void> => {
    for (const item of queue) await work(item);
  };
  await allEnded(Array.from({ length: PARALLEL_FILES }, worker));
}

/** Rejects only when all the work has ended, so that none of it is still going on during the next step. */
export async function allEnded(work: readonly Promise<void>[]): Promise<void> {
  for (const result of await Promise.allSettled(work)) if (result.status === "rejected") throw result.reason;
}
