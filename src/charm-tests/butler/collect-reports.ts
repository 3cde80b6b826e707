/** This file gathers the reports that the butler's command left into the folder of its run. */
import { copyFileSync, mkdirSync, renameSync } from "node:fs";
import { dirname, join, relative } from "node:path";
import { causeOf } from "../../base/errors.ts";
import { orRefuse } from "../files.ts";
import { isReport, mayHoldReports, readReport } from "../records/report-files.ts";
import { RECORDS_FILE, type Run } from "../runner/run-folder.ts";
import type { Checkout } from "./checkout.ts";

/** Copies the JUnit files that a command wrote in the checkout, which is where most test runners put them. */
export async function copyReportsFromCheckout(checkout: Checkout, runDirectory: string): Promise<void> {
  for (const file of await checkout.untrackedFiles()) {
    const [source, copy] = [join(checkout.path, file), join(runDirectory, "reports", file)];
    if (!/\.xml$/i.test(file) || !file.split("/").every(mayHoldReports) || !isReport(source)) continue;
    orRefuse(`keep the report ${source}`, () => {
      mkdirSync(dirname(copy), { recursive: true });
      copyFileSync(source, copy);
    });
  }
}

/**
 * Renames each report that cannot be read, so that it does not stop every later matrix, and gives the causes.
 */
export function setAsideUnreadableReports({ path, hasRecords, reports }: Run): string[] {
  return [...(hasRecords ? [join(path, RECORDS_FILE)] : []), ...reports].flatMap((report) => {
    try {
      readReport(report);
      return [];
    } catch (error) {
      orRefuse(`rename ${report}`, () => renameSync(report, `${report}.unreadable`));
      return [causeOf(error).replace(report, () => relative(path, report))];
    }
  });
}
