import { accessSync, constants } from "node:fs";
import { resolve } from "node:path";

/** Finds a program on the PATH, as a shell would. */
export function findProgram(name: string): string | undefined {
  return (process.env.PATH ?? "")
    .split(":")
    .map((directory) => resolve(directory, name))
    .find(isExecutable);
}

export function isExecutable(path: string): boolean {
  try {
    accessSync(path, constants.X_OK);
    return true;
  } catch {
    return false;
  }
}
