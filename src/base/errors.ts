import { getSystemErrorMap, getSystemErrorName } from "node:util";

/** This error means that charmer declines a request. Its message is written for the user and names the cause. */
export class Refusal extends Error {}

/** This refuses the way a command or tool was called, rather than what it asked. The exit status is 2. */
export class UsageError extends Refusal {}

/** The daemon has stopped answering, as one does that has been sent SIGSTOP. */
export class Unresponsive extends Refusal {}

/** Returns the code of a system error, such as `ENOENT`. */
export function errorCode(error: unknown): string | undefined {
  return error instanceof Error && "code" in error && typeof error.code === "string" ? error.code : undefined;
}

/** Builds the error that Node would throw for an `errno` that another process met. */
export function systemError(errno: number): Error {
  const code = getSystemErrorName(-errno);
  return Object.assign(new Error(code), { code, errno: -errno });
}

export const FULL_DISK = "no space left on device (the disk is full)";

/** inotify reports that it has too many watches with the code of a full disk. */
function isWatchLimit(error: Error): boolean {
  return "syscall" in error && error.syscall === "watch";
}

/** Returns the cause of any error in words. A system error loses its code, call and path. */
export function causeOf(error: unknown): string {
  if (!(error instanceof Error)) return String(error);
  const errno = "errno" in error && typeof error.errno === "number" ? error.errno : 0;
  if (errorCode(error) === "ENOSPC" && !isWatchLimit(error)) return FULL_DISK;
  return getSystemErrorMap().get(errno)?.[1] ?? error.message;
}

/** Runs `work`, and prefixes the message of any refusal with where it arose. */
export function withErrorPrefix<T>(place: string, work: () => T): T {
  try {
    return work();
  } catch (error) {
    if (error instanceof Refusal) error.message = `${place}: ${error.message}`;
    throw error;
  }
}

/** This refuses a name that stands for nothing. */
export class NotFound extends Refusal {}
