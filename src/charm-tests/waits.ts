/** These functions keep a wait from being silent or endless. */

const FIRST_NOTICE_MS = 10_000;
const NOTICE_INTERVAL_MS = 60_000;

export type OnWait = (activity: string, elapsedMs: number) => void;

/** Waits for `work`, and names it to `onWait` after ten seconds and then once a minute. */
export async function announceWait<T>(activity: string, onWait: OnWait, work: Promise<T>): Promise<T> {
  const start = performance.now();
  const notify = (): void => {
    onWait(activity, performance.now() - start);
    timer = setTimeout(notify, NOTICE_INTERVAL_MS);
  };
  let timer = setTimeout(notify, FIRST_NOTICE_MS);
  try {
    return await work;
  } finally {
    clearTimeout(timer);
  }
}
