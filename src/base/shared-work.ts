import { unlessAborted } from "./signals.ts";

type OnProgress = (line: string) => void;

/** Lets callers who want the same slow thing at once, such as a download, share one attempt and its progress. */
export class SharedWork<T> {
  private readonly underWay = new Map<
    string,
    { readonly result: Promise<T>; readonly listeners: Set<OnProgress> }
  >();

  /** Waits for the work under `key`, and starts it if it is not under way. The signal ends only this caller's wait. */
  join(
    key: string,
    { signal, onProgress }: { readonly signal: AbortSignal; readonly onProgress: OnProgress },
    work: (onProgress: OnProgress) => Promise<T>,
  ): Promise<T> {
    const listeners = (this.underWay.get(key)?.listeners ?? new Set<OnProgress>()).add(onProgress);
    const tellAll: OnProgress = (line) => {
      for (const listener of listeners) listener(line);
    };
    const result = this.underWay.get(key)?.result ?? work(tellAll).finally(() => this.underWay.delete(key));
    this.underWay.set(key, { result, listeners });
    return unlessAborted(result, signal).finally(() => listeners.delete(onProgress));
  }
}
