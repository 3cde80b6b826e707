/** This file runs the interactive shell that `debug-hook` opens in the place of a failed hook. */

import { spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync } from "node:fs";
import { createInterface } from "node:readline";
import type { ShellPlace } from "../../../api/reports.ts";
import { printable, printInfo } from "../../output/terminal.ts";

/**
 * Gives the terminal to a shell, and then asks whether the hook has succeeded. `signal` ends the shell or the prompt.
 */
export async function debugShell({ cwd, env, file }: ShellPlace, signal: AbortSignal): Promise<boolean> {
  const { JUJU_UNIT_NAME: unit = "", JUJU_HOOK_NAME: hook = "" } = env;
  printInfo(
    printable(`This shell is the ${hook} hook of ${unit}: hook tools work here, and other hooks wait.`),
  );
  printInfo(printable(`${file ? `Run the hook itself with ./${file}. ` : ""}Leave with: exit`));

  const [program, ...args] = existsSync("/bin/bash") ? ["/bin/bash", "--norc"] : ["/bin/sh"];
  // HISTFILE is empty because bash, without its start-up files, would cut the user's history down to the default size.
  const shellVariables = {
    HISTFILE: "",
    TERM: process.env.TERM ?? env.TERM,
    PS1: "$JUJU_UNIT_NAME $JUJU_HOOK_NAME\\$ ",
  };
  const shell = spawn(program, args, { cwd, env: { ...env, ...shellVariables }, stdio: "inherit" });
  const hangUp = (): void => void shell.kill("SIGHUP");
  signal.addEventListener("abort", hangUp);
  process.once("SIGTERM", () => {
    hangUp();
    process.kill(process.pid, "SIGTERM");
  });
  await once(shell, "exit");
  return (
    !signal.aborted &&
    confirm(printable(`Count ${hook} as having succeeded, and store what it wrote? [y/N] `), signal)
  );
}

function confirm(question: string, signal: AbortSignal): Promise<boolean> {
  const terminal = createInterface({ input: process.stdin, output: process.stderr, signal });
  return new Promise<boolean>((resolve) => {
    // Ctrl-Z is ignored, because a suspended command would keep every hook of the host waiting.
    terminal.on("SIGTSTP", () => {}).once("close", () => resolve(false));
    terminal.question(question, (answer) => resolve(/^y(?:es)?$/i.test(answer.trim())));
  }).finally(() => terminal.close());
}
