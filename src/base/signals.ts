/**
 * These functions combine abort signals and make them expire. Node's own are not safe for this: `AbortSignal.any` leaks
 * what it attaches to a long-lived signal, and lets the garbage collector take an `AbortSignal.timeout` before it
 * fires.
 */

/** This is the longest timer that Node can set, which is over 24 days. Node fires a longer one at once. */
export const LONGEST_TIMER_MS = 2 ** 31 - 1;

export interface Bounds {
  /** The work is aborted as soon as one of these is, with the same reason. */
  readonly signals?: readonly AbortSignal[];
  /** The work is aborted after this long, with the error that `reason` makes. */
  readonly timeout?: { readonly ms: number; reason(): Error };
}

/** Runs `work` with a signal that aborts at the first of its bounds. Nothing stays attached once the work is done. */
export async function bounded<T>(
  { signals = [], timeout }: Bounds,
  work: (signal: AbortSignal) => Promise<T>,
): Promise<T> {
  const controller = new AbortController();
  const follow = (): void => controller.abort(signals.find(({ aborted }) => aborted)?.reason);
  const timer =
    timeout && setTimeout(() => controller.abort(timeout.reason()), Math.min(timeout.ms, LONGEST_TIMER_MS));
  if (signals.some(({ aborted }) => aborted)) follow();
  for (const signal of signals) signal.addEventListener("abort", follow);
  try {
    return await work(controller.signal);
  } finally {
    clearTimeout(timer);
    for (const signal of signals) signal.removeEventListener("abort", follow);
  }
}

/** Settles as `work` does, or rejects with the signal's reason if it aborts first. The work itself goes on. */
export function unlessAborted<T>(work: Promise<T>, signal: AbortSignal): Promise<T> {
  return new Promise((resolve, reject) => {
    const abort = (): void => reject(signal.reason);
    if (signal.aborted) abort();
    signal.addEventListener("abort", abort);
    work.then(resolve, reject).finally(() => signal.removeEventListener("abort", abort));
  });
}

/** Resolves when `signal` aborts, and at once if it has already. */
export function whenAborted(signal: AbortSignal): Promise<void> {
  return new Promise((resolve) => {
    if (signal.aborted) resolve();
    else signal.addEventListener("abort", () => resolve(), { once: true });
  });
}

/** Resolves after `ms`, or sooner if `signal` aborts. It never rejects. */
export function pause(ms: number, signal?: AbortSignal): Promise<void> {
  return new Promise((resolve) => {
    const finish = (): void => {
      clearTimeout(timer);
      signal?.removeEventListener("abort", finish);
      resolve();
    };
    const timer = setTimeout(finish, signal?.aborted ? 0 : ms);
    signal?.addEventListener("abort", finish);
  });
}
