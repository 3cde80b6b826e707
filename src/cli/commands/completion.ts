/**
 * This file completes commands for shells. Their scripts only ask `charmer complete-words`, and never evaluate its
 * answers.
 */

import { Argument, type Command, type Option } from "commander";
import { homeFrom } from "../../base/home.ts";
import { connectIfRunning } from "../connection/running-daemon.ts";
import { currentModel } from "../flags/current-model.ts";
import { defineCommand } from "../flags/define-command.ts";
import { print } from "../output/terminal.ts";

const SCRIPTS = {
  bash: `_charmer() {
  mapfile -t COMPREPLY < <("\${COMP_WORDS[0]}" complete-words -- "\${COMP_WORDS[@]:1:COMP_CWORD}" 2>/dev/null)
}
complete -o default -F _charmer charmer`,
  zsh: `#compdef charmer
_charmer() {
  local -a found
  found=(\${(f)"$("\${words[1]}" complete-words -- "\${(@)words[2,CURRENT]}" 2>/dev/null)"})
  if (( $#found )); then compadd -a found; else _files; fi
}
if [[ $funcstack[1] == _charmer ]]; then _charmer "$@"; else compdef _charmer charmer; fi`,
};

export function addCompletionCommands(program: Command): void {
  defineCommand(
    program,
    "completion",
    "Print the script that completes commands, flags and names in a shell",
    ["completion bash > ~/.local/share/bash-completion/completions/charmer"],
  )
    .addArgument(new Argument("<shell>", "which shell").choices(Object.keys(SCRIPTS)))
    .action((shell: keyof typeof SCRIPTS) => print(SCRIPTS[shell]));

  program
    .command("complete-words", { hidden: true })
    .argument("[word...]")
    .action(async (words: string[]) => {
      const partialWord = words.pop() ?? "";
      // Bash splits --flag=value into three words.
      const before = words.filter((word) => word !== "=");
      for (const each of await candidates(program, before, partialWord))
        if (each.startsWith(partialWord)) print(each);
    });
}

/** Gives the words that may follow `before`. If there are none, the shell offers files. */
async function candidates(
  program: Command,
  before: readonly string[],
  partialWord: string,
): Promise<string[]> {
  const help = program.createHelp();
  const [name, ...rest] = before;
  const flagsOf = (each: Command): string[] => help.visibleOptions(each).flatMap(({ long }) => long ?? []);
  if (name === undefined && partialWord.startsWith("-")) return flagsOf(program);
  if (name === undefined || (name === "help" && rest.length === 0))
    return help.visibleCommands(program).flatMap((each) => [each.name(), ...each.aliases()]);

  const command = program.commands.find((each) => [each.name(), ...each.aliases()].includes(name));
  if (!command || rest.includes("--")) return [];
  const takingValue = (word: string | undefined): Option | undefined =>
    command.options.find(({ long, short, required }) => required && word && [long, short].includes(word));
  const model = rest.find((_, index) => takingValue(rest[index - 1])?.long === "--model");

  const option = takingValue(rest.at(-1));
  if (option) return option.argChoices ?? namesFor(option.flags.replace(/.*</, ""), model);
  if (partialWord.startsWith("-")) return flagsOf(command);

  const given = rest.filter((word, index) => !word.startsWith("-") && !takingValue(rest[index - 1]));
  const last = command.registeredArguments.at(-1);
  const argument = command.registeredArguments[given.length] ?? (last?.variadic ? last : undefined);
  // The application that `deploy` is given is a new one, so no existing name suits it.
  if (!argument || command.name() === "deploy") return [];
  const kind = command.name() === "run" ? "unit" : argument.name();
  return argument.argChoices ?? namesFor(kind, model);
}

/** Gives the names that suit a placeholder of the help, such as `unit|application`. It never starts a daemon. */
async function namesFor(placeholder: string, model: string | undefined): Promise<string[]> {
  const wants = (kind: RegExp): boolean => kind.test(placeholder);
  if (!wants(/unit|application|other|selector|machine|model/)) return [];
  const home = homeFrom(process.env);
  const client = await connectIfRunning(home, { silenceMs: 1500 });
  if (!client) return [];
  try {
    if (wants(/model/)) return (await client.call("models", {})).models.map(({ name }) => name);
    client.model = model ?? currentModel(home);
    const { applications, machines } = await client.call("status", {});
    return [
      ...(wants(/application|other|selector/) ? applications : []),
      ...(wants(/unit|selector/) ? applications.flatMap(({ units }) => units) : []),
      ...(wants(/machine/) ? machines.map(({ id }) => ({ name: id })) : []),
    ].map(({ name }) => name);
  } finally {
    client.close();
  }
}
