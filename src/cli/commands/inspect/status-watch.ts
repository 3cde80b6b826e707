/** This file implements `charmer status --watch`. */

import type { StatusReport } from "../../../api/reports.ts";
import { withDaemon } from "../../connection/connect.ts";
import { unexplained } from "../../connection/notices.ts";
import type { DataFormat } from "../../flags/define-command.ts";
import { printData } from "../../output/data.ts";
import { exitWhenUnread, isTerminal, standardStream, write } from "../../output/streams.ts";
import { counted, print, printInfo } from "../../output/terminal.ts";

interface WatchOptions {
  /** Gives the part of a report that the user has asked for. */
  narrow(report: StatusReport): StatusReport;
  show(report: StatusReport): void;
}

/** Shows the status now and whenever it differs, until the command is interrupted or the daemon stops. */
export async function watchStatus({ narrow, show }: WatchOptions): Promise<void> {
  let last = "";
  const onReport = (whole: StatusReport): void => {
    const report = narrow(whole);
    const content = JSON.stringify({ ...report, at: 0 });
    if (content !== last) show(report);
    last = content;
  };
  exitWhenUnread();
  await withDaemon((client) =>
    unexplained(() => Promise.race([client.closed, client.call("watch", {}, onReport)])),
  );
  printInfo("the daemon has stopped");
}

/** Prints one document of a series. JSON takes one line for each, and YAML puts `---` before each. */
export async function showDocument(document: unknown, format: DataFormat): Promise<void> {
  if (format === "yaml") print("---");
  await printData(document, format);
}

/**
 * Shows `text`. On a terminal it replaces the previous text and is cut to fit, and elsewhere it is printed after it.
 */
export function showScreen(text: string): void {
  if (!isTerminal("stdout") || process.env.TERM === "dumb") {
    print(`${text}\n`);
    return;
  }
  const lines = text.split("\n");
  const room = Math.max(2, (standardStream("stdout").rows || 24) - 1);
  if (lines.length > room)
    lines.splice(room - 1, lines.length, `(${counted(lines.length - room + 1, "more line")})`);
  // The escapes move to the top left, turn wrapping off, clear each line, turn wrapping on and clear the rest.
  write("stdout", `\x1b[H\x1b[?7l${lines.map((line) => `\x1b[2K${line}\n`).join("")}\x1b[?7h\x1b[J`);
}
