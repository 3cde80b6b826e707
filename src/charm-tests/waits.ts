/** These functions keep a wait from being silent or endless. */

const FIRST_NOTICE_MS = 10_000;
const NOTICE_INTERVAL_MS = 60_000;
/** Node fires a timer at once if it is set for longer than this. */
const LONGEST_TIMER_MS = 2 ** 31 - 1;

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

/** Calls `action` after a delay of any length, unless the function that it returns is called first. */
export function after(delayMs: number, action: () => void): () => void {
  let timer: NodeJS.Timeout;
  const arm = (leftMs: number): void => {
    const stepMs = Math.min(leftMs, LONGEST_TIMER_MS);
    timer = setTimeout(() => (leftMs > stepMs ? arm(leftMs - stepMs) : action()), stepMs);
  };
  arm(delayMs);
  return () => clearTimeout(timer);
}
