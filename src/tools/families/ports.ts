import { Refusal } from "../../base/errors.ts";
import { quote } from "../../base/text.ts";
import { bindingNames } from "../../charm/spec/metadata.ts";
import {
  ALL_ENDPOINTS,
  checkPort,
  parsePortRange,
  portText,
  withPortClosed,
  withPortOpened,
} from "../../model/network/ports.ts";
import { list } from "../../values/value.ts";
import { commonFormats } from "../formats.ts";
import { required, type Tool, type Tools } from "../tool.ts";

function portTool(verb: "open" | "close", summary: string, change: typeof withPortClosed): Tool {
  return {
    summary,
    usage: "port[/protocol] | from-to[/protocol] | icmp",
    maxArgs: 1,
    flags: { endpoints: { value: "a,b", help: "only for these endpoints" } },
    formerlyPrinted: true,
    async run({ context, args, text }) {
      const range = parsePortRange(required(args[0], "no port or range specified"));
      const declared = bindingNames(context.snapshot.facts.charm);
      const named = (text("endpoints") ?? "").split(",").flatMap((name) => name.trim() || []);
      const unknown = named.find((name) => !declared.includes(name));
      if (unknown)
        throw new Refusal(`cannot ${verb} ${portText(range)}: the charm has no endpoint ${quote(unknown)}`);

      const neighbours = await context.ask("neighbourPorts");
      checkPort(verb, context.unit, range, [{ name: context.unit, ports: context.ports }, ...neighbours]);
      context.writes.ports = change(context.ports, range, named.length ? named : [ALL_ENDPOINTS], declared);
      return null;
    },
  };
}

export const portTools: Tools = {
  "open-port": portTool(
    "open",
    "Record that the workload listens on a port, if the hook succeeds.",
    withPortOpened,
  ),
  "close-port": portTool("close", "Take back an opened port, if the hook succeeds.", withPortClosed),

  "opened-ports": {
    summary: "List the ports that this unit has opened.",
    usage: "",
    maxArgs: 0,
    flags: { endpoints: { help: "show the endpoints of each" } },
    formats: commonFormats,
    run: ({ context, isSet }) =>
      list(
        context.ports.map(
          (port) => portText(port) + (isSet("endpoints") ? ` (${port.endpoints.join(", ")})` : ""),
        ),
      ),
  },
};
