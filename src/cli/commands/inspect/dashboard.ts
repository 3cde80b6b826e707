import { createRequire } from "node:module";
import { type Command, InvalidArgumentError } from "commander";
import { withDaemon } from "../../connection/connect.ts";
import { unexplained } from "../../connection/notices.ts";
import { defineCommand, wholeNumber } from "../../flags/define-command.ts";
import { print, printInfo } from "../../output/terminal.ts";

export function addDashboardCommand(program: Command): void {
  defineCommand(program, "dashboard", "Serve a live page of the model, and print its address", [
    "dashboard",
    "dashboard --port 8000",
  ])
    .option("--port <number>", "the port on 127.0.0.1; any free one by default", portNumber)
    .action(async ({ port = 0 }: { port?: number }) => {
      // The dashboard is a bundle of its own, so that no other command pays for loading it.
      const bundle: typeof import("../../../dashboard/main.ts") =
        createRequire(__filename)("./dashboard.cjs");
      await withDaemon((client) =>
        unexplained(() =>
          bundle.runDashboard(client, port, (url) => {
            print(url);
            printInfo("Open this address in a browser. Ctrl-C stops the dashboard.");
          }),
        ),
      );
      printInfo("the daemon has stopped, and so has the dashboard");
    });
}

function portNumber(text: string): number {
  if (wholeNumber(text) > 65_535) throw new InvalidArgumentError("expected at most 65535");
  return Number(text);
}
