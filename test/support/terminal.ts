import { spawn } from "node:child_process";
import { once } from "node:events";
import { expect, vi } from "vitest";
import { shellWord } from "../../src/base/text.ts";

/** Runs a command, given as its words, on a real terminal. */
export function onTerminal(words, env) {
  const child = spawn("script", ["-qec", `exec ${words.map(shellWord).join(" ")}`, "/dev/null"], {
    env: { ...env, TERM: "dumb", SHELL: "/bin/sh" },
  });
  let unread = "";
  child.stdout.on("data", (data) => {
    unread += data;
  });
  const shows = async (text) => {
    await vi.waitFor(() => expect(unread).toContain(text), { interval: 10, timeout: 60_000 });
    unread = unread.slice(unread.indexOf(text) + text.length);
  };
  return {
    child,
    shows,
    code: once(child, "close").then(([code]) => code),
    async answer(prompt, line) {
      await shows(prompt);
      child.stdin.write(`${line}\n`);
    },
  };
}
