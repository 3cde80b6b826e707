import type { Command } from "commander";
import { define } from "../definition.ts";
import { printable, tell } from "../terminal.ts";
import { change, type WaitFlags, withWaitFlags } from "../waiting.ts";
import { type RemovalFlags, withRemovalFlags } from "./applications.ts";

export function addRelationCommands(program: Command): void {
  withWaitFlags(
    define(program, "relate", "Relate two applications", [
      "relate web kv",
      "relate web:store kv:data --wait",
    ]),
  )
    .aliases(["integrate", "add-relation"])
    .argument("<application[:endpoint]>")
    .argument("<other[:endpoint]>")
    .action((one: string, other: string, flags: WaitFlags) =>
      change(flags, async (client) => {
        const { id, name } = await client.call("relate", { endpoints: [one, other] });
        tell(`added relation ${id}: ${printable(name)}`);
      }),
    );

  withRemovalFlags(
    define(program, "remove-relation", "Remove a relation", ["remove-relation web kv", "remove-relation 3"]),
  )
    .argument("<application[:endpoint]|id>")
    .argument("[other[:endpoint]]")
    .action((one: string, other: string | undefined, flags: RemovalFlags) =>
      change(flags, async (client) => {
        const names = other === undefined ? [one] : [one, other];
        const { id, name } = await client.call("removeRelation", { names, force: flags.force === true });
        tell(`${flags.force ? "removed" : "will remove"} relation ${id}: ${printable(name)}`);
      }),
    );
}
