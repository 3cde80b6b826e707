/** This file defines `ssh` and `scp`. They go through the daemon, so a machine needs no sshd and no key. */

import type { Command } from "commander";
import { UsageError } from "../../../base/errors.ts";
import { withDaemon } from "../../connection/connect.ts";
import { runInteractively } from "../../connection/session.ts";
import { useModel } from "../../flags/current-model.ts";
import { defineCommand } from "../../flags/define-command.ts";
import { exitWhenUnread } from "../../output/streams.ts";
import { ExitStatus } from "../../output/task-output.ts";
import { warn } from "../../output/terminal.ts";
import { copyFiles, parsePlace } from "./copy-files.ts";
import { parseSshArguments, parseTarget, SCP, SSH } from "./ssh-arguments.ts";

/** These options of OpenSSH's ask for what charmer does not do, so that to ignore them in silence would mislead. */
const FORWARDING = ["L", "R", "D", "W", "w"];

export function addSshCommands(program: Command): void {
  defineCommand(program, "ssh", "Open a shell on a unit's machine, or run a command there", [
    "ssh web/0",
    "ssh 0 systemctl status",
    "ssh root@web/leader 'cat > /etc/motd' < motd",
  ])
    .usage("[options] [user@]<unit|machine> [ssh options] [command]")
    .argument(
      "<words...>",
      "the unit or machine, and any command; ssh's options are accepted, and -l, -n, -t and -T count",
    )
    .allowUnknownOption()
    .passThroughOptions()
    .action(ssh);

  defineCommand(program, "scp", "Copy files to or from a unit's machine", [
    "scp web/0:/var/log/syslog .",
    "scp -r ./site root@web/0:/srv",
  ])
    .usage("[options] [scp options] <source>... <destination>")
    .argument(
      "<words...>",
      "paths, of which those on a machine begin with UNIT: or MACHINE:; -r and -p count",
    )
    .allowUnknownOption()
    .passThroughOptions()
    .action(scp);
}

async function ssh(words: string[]): Promise<void> {
  const { options, operands, pty, model } = parseSshArguments(words, SSH);
  const [destination, ...commandWords] = operands;
  if (destination === undefined) throw new UsageError("name a unit or a machine; see: charmer help ssh");
  if (model) useModel(model);
  for (const letter of FORWARDING.filter((each) => options.has(each)))
    warn(
      `-${letter} is ignored: charmer forwards no ports, and a unit's public address reaches those that it opens`,
    );
  if (options.has("N")) throw new UsageError("with -N there is nothing to do");

  const { target, user } = parseTarget(destination);
  const command = commandWords.length > 0 ? commandWords.join(" ") : null;
  // As in Juju, a command gets a terminal too if it is typed at one, unless its output is taken elsewhere.
  const isAtTerminal = process.stdin.isTTY === true && (command === null || process.stdout.isTTY === true);
  const hasTerminal = options.has("t") || (!options.has("T") && (pty ?? isAtTerminal));
  const login = { command, user: user ?? options.get("l") ?? null };
  exitWhenUnread();
  const status = await withDaemon((client) =>
    runInteractively(client, target, login, { hasTerminal, hasInput: !options.has("n") }),
  );
  if (status !== 0) throw new ExitStatus(status);
}

async function scp(words: string[]): Promise<void> {
  const { options, operands, model } = parseSshArguments(words, SCP);
  if (model) useModel(model);
  const sources = operands.map(parsePlace);
  const destination = sources.pop();
  if (!destination || sources.length === 0)
    throw new UsageError("give what to copy, and where to; see: charmer help scp");
  if (![...sources, destination].some(({ machine }) => machine))
    throw new UsageError("none of these paths is on a machine; write one as UNIT:PATH or MACHINE:PATH");
  const how = { isRecursive: options.has("r"), preserves: options.has("p") };
  await withDaemon((client) => copyFiles(client, sources, destination, how));
}
