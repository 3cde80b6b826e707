/** This file runs the interactive shell that `debug-hook` opens in the place of a failed hook. */

import { spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync } from "node:fs";
import { createInterface } from "node:readline";
import type { ShellPlace } from "../../../api/reports.ts";
import { causeOf } from "../../../base/errors.ts";
import { signalChild } from "../../../base/process/spawn.ts";
import { shellWord } from "../../../base/text.ts";
import type { Environment } from "../../../machine/instance.ts";
import { withDaemon } from "../../connection/connect.ts";
import { runInteractively } from "../../connection/session.ts";
import { printable } from "../../output/printable.ts";
import { standardStream } from "../../output/streams.ts";
import { printInfo, warn } from "../../output/terminal.ts";

/**
 * Gives the terminal to a shell, and then asks whether the hook has succeeded. `signal` ends the shell or the prompt.
 */
export async function debugShell(place: ShellPlace, signal: AbortSignal): Promise<boolean> {
  const { cwd, env, file, container } = place;
  const { JUJU_UNIT_NAME: unit = "", JUJU_HOOK_NAME: hook = "" } = env;
  printInfo(
    printable(`This shell is the ${hook} hook of ${unit}: hook tools work here, and other hooks wait.`),
  );
  printInfo(printable(`${file ? `Run the hook itself with ./${file}. ` : ""}Leave with: exit`));

  // HISTFILE is empty because bash, without its start-up files, would cut the user's history down to the default size.
  const shellEnv = {
    ...env,
    HISTFILE: "",
    TERM: process.env.TERM ?? env.TERM ?? "",
    PS1: "$JUJU_UNIT_NAME $JUJU_HOOK_NAME\\$ ",
  };
  await (container === undefined
    ? shellHere(cwd, shellEnv, signal)
    : shellIn(container, cwd, shellEnv, signal));
  return (
    !signal.aborted &&
    confirm(printable(`Count ${hook} as having succeeded, and store what it wrote? [y/N] `), signal)
  );
}

async function shellHere(cwd: string, env: Environment, signal: AbortSignal): Promise<void> {
  const [program, ...args] = existsSync("/bin/bash") ? ["/bin/bash", "--norc"] : ["/bin/sh"];
  const shell = spawn(program, args, { cwd, env, stdio: "inherit" });
  const hangUp = (): void => signalChild(shell, "SIGHUP");
  signal.addEventListener("abort", hangUp);
  process.once("SIGTERM", () => {
    hangUp();
    process.kill(process.pid, "SIGTERM");
  });
  await once(shell, "exit");
}

/** The session has a connection of its own, so that closing that hangs it up. */
function shellIn(machine: string, cwd: string, env: Environment, signal: AbortSignal): Promise<void> {
  // bash drops PS1 when it runs a script, so the script sets it again.
  const command = `export PS1=${shellWord(env.PS1 ?? "")}; [ -x /bin/bash ] && exec /bin/bash --norc; exec /bin/sh`;
  return withDaemon(async (own) => {
    signal.addEventListener("abort", () => own.close());
    const login = { command, user: null, place: { cwd, env } };
    await runInteractively(own, machine, login, { hasTerminal: true, hasInput: true }).catch((error) => {
      if (!signal.aborted) warn(causeOf(error));
    });
  });
}

function confirm(question: string, signal: AbortSignal): Promise<boolean> {
  const terminal = createInterface({ input: process.stdin, output: standardStream("stderr"), signal });
  return new Promise<boolean>((resolve) => {
    // Ctrl-Z is ignored, because a suspended command would keep every hook of the host waiting.
    terminal.on("SIGTSTP", () => {}).once("close", () => resolve(false));
    terminal.question(question, (answer) => resolve(/^y(?:es)?$/i.test(answer.trim())));
  }).finally(() => terminal.close());
}
