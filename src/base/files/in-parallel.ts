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
  const results = await Promise.allSettled(Array.from({ length: PARALLEL_FILES }, worker));
  for (const result of results) if (result.status === "rejected") throw result.reason;
}
