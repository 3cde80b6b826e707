import { spawnSync } from "node:child_process";
import { test } from "vitest";

/** `test`, or one that skips with its reason if `command` fails. With CHARMER_TEST_ALL nothing skips. */
export function testNeeding(what, command) {
  if (process.env.CHARMER_TEST_ALL || spawnSync("sh", ["-c", command]).status === 0) return test;
  return (name) => test(name, ({ skip }) => skip(`needs ${what}`));
}

export const asRoot = testNeeding("root", '[ "$(id -u)" = 0 ]');
