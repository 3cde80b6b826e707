/** This file opens the sessions of `ssh` and `scp` on a host, as the daemon's own user. */

import { existsSync } from "node:fs";
import type { Readable, Writable } from "node:stream";
import type { Login } from "../../api/sessions.ts";
import { Refusal } from "../../base/errors.ts";
import type { Compiled } from "../../base/process/native-programs.ts";
import { spawnDetached } from "../../base/process/spawn.ts";
import type { Instance } from "../instance.ts";
import { machineScript } from "../instance.ts";
import { encodeCommand } from "../relay/protocol.ts";
import { type OutputListener, Relayed } from "../relay/relayed.ts";
import { SHELL } from "./run-process.ts";

/** A session has the machine's variables, so what it leaves running is ended with the machine. */
export function openLocalSession(
  instance: Instance,
  relay: Compiled,
  { command, terminal }: Login,
  onOutput: OutputListener,
): Relayed {
  if ("cause" in relay) throw new Refusal(`ssh needs a compiled program of charmer's, but ${relay.cause}`);
  const { env } = machineScript(instance, "");
  const { HOME = "/" } = env;
  const request = encodeCommand({
    argv: command === null ? [SHELL, "-l"] : [SHELL, "-c", "--", command],
    cwd: existsSync(HOME) ? HOME : "/",
    env: { ...env, ...(terminal && { TERM: terminal.type }) },
    input: terminal ?? "pipe",
  });
  const child = spawnDetached({ program: relay.path, cwd: "/", env: {}, stdio: ["pipe", "pipe", "ignore"] });
  child.on("error", () => {});
  return new Relayed(child.stdin as Writable, child.stdout as Readable, request, onOutput);
}
