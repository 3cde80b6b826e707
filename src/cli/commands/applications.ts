import { resolve } from "node:path";
import { type Command, Option } from "commander";
import type { DialectName } from "../../values/dialect.ts";
import { quote } from "../../values/text.ts";
import { configInput } from "../config-input.ts";
import { commaList, define, positiveNumber, repeated } from "../definition.ts";
import { print, tell } from "../terminal.ts";
import { change, type WaitFlags, withWaitFlags } from "../waiting.ts";

interface PlacementFlags extends WaitFlags {
  readonly numUnits: number;
  readonly to?: string[];
}

interface DeployFlags extends PlacementFlags {
  readonly config?: string[];
  readonly charmFormat?: DialectName;
}

export interface RemovalFlags extends WaitFlags {
  readonly force?: boolean;
}

function withPlacementFlags(command: Command): Command {
  command
    .option("-n, --num-units <count>", "how many units", positiveNumber, 1)
    .option(
      "--to <machines>",
      "where to put them, such as 0 (this host) or 0,3,new; new machines by default",
      commaList,
    );
  return withWaitFlags(command);
}

export function withRemovalFlags(command: Command): Command {
  command
    .option("--force", "go past hooks that fail or hang")
    .addOption(new Option("--no-prompt").hideHelp());
  return withWaitFlags(command);
}

export function addApplicationCommands(program: Command): void {
  withPlacementFlags(
    define(program, "deploy", "Deploy a charm as a new application", [
      "deploy ./charms/kv --wait",
      "deploy ./charms/web site -n 3 --config title=Hello",
    ]),
  )
    .argument("<path>", "the charm's directory")
    .argument("[application]", "its name in the model; the charm's name by default")
    .option("--config <key=value|file>", "set an option, or those in a YAML file", repeated)
    .addOption(
      new Option("--charm-format <format>", "override the charm's own format").choices(["1", "2", "modern"]),
    )
    .action(deploy);

  withPlacementFlags(define(program, "add-unit", "Add units to an application", ["add-unit web -n 2"]))
    .argument("<application>")
    .action((application: string, flags: PlacementFlags) =>
      change(flags, async (client) => {
        const { units } = await client.call("addUnits", {
          application,
          count: flags.numUnits,
          to: flags.to ?? [],
        });
        tell(`added ${units.length > 3 ? `${units[0]} to ${units.at(-1)}` : units.join(", ")}`);
      }),
    );

  withRemovalFlags(
    define(program, "remove-unit", "Remove units, running their last hooks", ["remove-unit web/1 web/2"]),
  )
    .argument("<unit...>")
    .action((units: string[], flags: RemovalFlags) =>
      change(flags, async (client) => {
        await client.call("removeUnits", { units, force: flags.force === true });
        for (const unit of units) print(`${flags.force ? "removed" : "will remove"} unit ${unit}`);
      }),
    );

  withRemovalFlags(
    define(program, "remove-application", "Remove applications, with their units and relations", [
      "remove-application web",
    ]),
  )
    .alias("destroy-service")
    .argument("<application...>")
    .action((applications: string[], flags: RemovalFlags) =>
      change(flags, async (client) => {
        const { units } = await client.call("removeApplications", {
          applications,
          force: flags.force === true,
        });
        const verb = flags.force ? "removed" : "will remove";
        for (const application of applications) {
          print(`${verb} application ${application}`);
          for (const unit of units) if (unit.startsWith(`${application}/`)) print(`- ${verb} unit ${unit}`);
        }
      }),
    );
}

function deploy(path: string, name: string | undefined, flags: DeployFlags): Promise<void> {
  const { config: settings = [], numUnits: count, to = [], charmFormat: format } = flags;
  const config = configInput(
    settings.filter((each) => !each.includes("=")),
    settings.filter((each) => each.includes("=")),
  );
  return change(flags, async (client) => {
    const { application, charm } = await client.call("deploy", {
      path: resolve(path),
      application: name,
      format,
      config,
      count,
      to,
    });
    const source = `local charm ${quote(charm.name)}, revision ${charm.revision}`;
    tell(`Deploying ${quote(application)} from ${source} (format ${charm.format})`);
  });
}
