import { access } from "node:fs";

const NUDGE_MS = 1000;

/**
 * Guards this process against a fault in glibc's condition variables (its bug 25847), by which a job for Node's thread
 * pool now and then wakes no thread. That job waits until the next one comes, which in a quiet process is never. So the
 * pool is given a trivial job every second.
 */
export function keepThreadPoolAwake(): void {
  setInterval(() => access("/", () => {}), NUDGE_MS).unref();
}
