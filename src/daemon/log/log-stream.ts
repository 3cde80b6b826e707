/** This file answers the `logs` request: it sends the matching records so far, and then new ones if asked to follow. */

import type { LogRecord } from "../../api/reports.ts";
import type { CheckedParams } from "../../api/requests/table.ts";
import { LOG_LEVELS } from "../../base/log.ts";
import { matchesPattern, unitTag } from "../../base/names.ts";
import type { Handler } from "../../controller/api-server.ts";
import type { Models } from "../../controller/models.ts";
import type { DaemonLog } from "./daemon-log.ts";

const RECORDS_PER_BATCH = 500;
/** A follower that falls further behind than this misses records, rather than fill the daemon's memory. */
const MAX_RECORDS_BEHIND = 10_000;

export function logStream(daemonLog: DaemonLog, models: Models): Handler<"logs"> {
  return async (params, { signal, emit, model }) => {
    const isWanted = filterFor(params, models.find(model).info.uuid);
    const queue = daemonLog.latest(params.backlog ?? Number.POSITIVE_INFINITY, isWanted);
    const limit = queue.length + MAX_RECORDS_BEHIND;
    let wake = (): void => {};
    const unfollow = daemonLog.follow((record) => {
      if (params.follow && queue.length < limit && isWanted(record)) queue.push(record);
      wake();
    });
    signal.addEventListener("abort", () => wake());

    while (!signal.aborted && (params.follow || queue.length > 0)) {
      if (queue.length > 0) await emit(queue.splice(0, RECORDS_PER_BATCH));
      else await new Promise<void>((resolve) => (wake = resolve));
    }
    unfollow();
    return null;
  };
}

function filterFor(
  { level, include, exclude, includeModules, excludeModules }: CheckedParams<"logs">,
  model: string,
): (record: LogRecord) => boolean {
  const lowestLevel = LOG_LEVELS.indexOf(level);
  return (record) => {
    const matches = (name: string): boolean => isEntity(name, record.entity);
    const isUnder = (module: string): boolean => `${record.module}.`.startsWith(`${module}.`);
    return (
      (record.model ?? model) === model &&
      LOG_LEVELS.indexOf(record.level) >= lowestLevel &&
      (include.length === 0 || include.some(matches)) &&
      !exclude.some(matches) &&
      (includeModules.length === 0 || includeModules.some(isUnder)) &&
      !excludeModules.some(isUnder)
    );
  };
}

/**
 * Says whether `name` selects `entity`. The name is a unit, an application or an entity as the log shows it, and may
 * hold `*`.
 */
function isEntity(name: string, entity: string): boolean {
  const application = /^unit-(.+)-\d+$/.exec(entity)?.[1];
  const pattern = name.includes("/") ? unitTag(name) : name;
  return matchesPattern(pattern, entity) || (application !== undefined && matchesPattern(name, application));
}
