/**
 * This file completes commands for shells. Their scripts only ask `charmer complete-words`, and never evaluate its
 * answers.
 */

import { Argument, type Command, type Option } from "commander";
import type { Client } from "../../api/client.ts";
import { homeFrom } from "../../base/home.ts";
import { applicationOf } from "../../base/names.ts";
import { hookNames } from "../../charm/spec/hook-names.ts";
import type { CharmSpec } from "../../charm/spec/read-charm.ts";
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
      // Bash splits --flag=value into three words, and app:endpoint too. It then completes only the last part.
      const isAfterColon = words.slice(-2).includes(":");
      const joined = words
        .join("\n")
        .replace(/\n:(?:\n|$)/g, ":")
        .split("\n");
      const partialWord = joined.pop() ?? "";
      const before = joined.filter((word) => word !== "=");
      for (const each of await candidates(program, before, partialWord))
        if (each.startsWith(partialWord)) print(isAfterColon ? each.slice(each.indexOf(":") + 1) : each);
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
  if (argument.argChoices) return argument.argChoices;
  const [first] = given;
  if (partialWord.includes(":") && argument.name().includes("endpoint")) {
    const [application = ""] = partialWord.split(":");
    return declaredBy(application, model, ({ endpoints }) =>
      endpoints.map((each) => `${application}:${each.name}`),
    );
  }
  const declared = first !== undefined && DECLARED[command.name()];
  const names = declared ? await declaredBy(applicationOf(first), model, declared) : [];
  return [...names, ...(await namesFor(command.name() === "run" ? "unit" : argument.name(), model))];
}

const namesOf = (items: readonly { readonly name: string }[]): string[] => items.map(({ name }) => name);

/** After its unit or application, each of these commands takes something that the charm declares. */
const DECLARED: Readonly<Record<string, (charm: CharmSpec) => string[]>> = {
  run: ({ actions }) => namesOf(actions),
  "show-action": ({ actions }) => namesOf(actions),
  config: ({ options }) => namesOf(options),
  set: ({ options }) => namesOf(options),
  fire: hookNames,
};

function declaredBy(
  application: string,
  model: string | undefined,
  list: (charm: CharmSpec) => string[],
): Promise<string[]> {
  return askIfRunning(model, async (client) => {
    const { applications } = await client.call("describe", { names: [application] });
    return applications.flatMap(({ charm }) => list(charm));
  });
}

/** Completion never starts a daemon. */
async function askIfRunning(
  model: string | undefined,
  ask: (client: Client) => Promise<string[]>,
): Promise<string[]> {
  const home = homeFrom(process.env);
  const client = await connectIfRunning(home, { silenceMs: 1500 });
  if (!client) return [];
  client.model = model ?? currentModel(home);
  return ask(client).finally(() => client.close());
}

/** Gives the names that suit a placeholder of the help, such as `unit|application`.  */
async function namesFor(placeholder: string, model: string | undefined): Promise<string[]> {
  const wants = (kind: RegExp): boolean => kind.test(placeholder);
  if (!wants(/unit|application|other|selector|machine|model/)) return [];
  return askIfRunning(model, async (client) => {
    if (wants(/^model/)) return namesOf((await client.call("models", {})).models);
    const { applications, machines, saas } = await client.call("status", {});
    return namesOf([
      ...(wants(/application|other|selector/) ? applications : []),
      ...(wants(/other/) ? saas : []),
      ...(wants(/unit|selector/) ? applications.flatMap(({ units }) => units) : []),
      ...(wants(/machine/) ? machines.map(({ id }) => ({ name: id })) : []),
    ]);
  });
}
