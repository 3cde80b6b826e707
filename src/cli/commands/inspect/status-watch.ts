/** `charmer status --watch`. */

import type { StatusReport } from "../../../api/reports.ts";
import { withDaemon } from "../../connection/connect.ts";
import { unexplained } from "../../connection/notices.ts";
import type { DataFormat } from "../../flags/define-command.ts";
import { printData } from "../../output/data.ts";
import { counted, exitWhenUnread, print, printInfo } from "../../output/terminal.ts";

interface Showing {
  /** The part of a report that is wanted. */
  narrow(report: StatusReport): StatusReport;
  show(report: StatusReport): void;
}

/** Shows the status now and whenever it differs, until the command is interrupted or the daemon stops. */
export async function watchStatus({ narrow, show }: Showing): Promise<void> {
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

/** JSON is a document a line, and YAML a stream of documents. */
export async function showDocument(document: unknown, format: DataFormat): Promise<void> {
  if (format === "yaml") print("---");
  await printData(document, format);
}

/** On a terminal the text takes the place of the last, cut to fit. Elsewhere it follows it. */
export function showScreen(text: string): void {
  const { stdout } = process;
  if (!stdout.isTTY || process.env.TERM === "dumb") {
    print(`${text}\n`);
    return;
  }
  const lines = text.split("\n");
  const room = Math.max(2, (stdout.rows || 24) - 1);
  if (lines.length > room)
    lines.splice(room - 1, lines.length, `(${counted(lines.length - room + 1, "more line")})`);
  // Home, no wrapping, each line over a cleared one, wrapping again, and clear the rest.
  stdout.write(`\x1b[H\x1b[?7l${lines.map((line) => `\x1b[2K${line}\n`).join("")}\x1b[?7h\x1b[J`);
}
