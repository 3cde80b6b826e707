import { readdirSync, statSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { DaemonLog } from "../../src/daemon/log/daemon-log.ts";
import { scratch } from "../support/scratch.ts";

test("logs rotate within their bounds, and read back in order across files", () => {
  const directory = scratch();
  const daemonLog = new DaemonLog(directory, { maxBytes: 1000, files: 3 });
  for (let line = 0; line < 200; line++) daemonLog.for("unit-a-0")("WARNING", "m", `${line}`);

  expect(readdirSync(directory).sort()).toEqual(["charmer.log", "charmer.log.1", "charmer.log.2"]);
  for (const file of readdirSync(directory)) expect(statSync(join(directory, file)).size).toBeLessThan(1100);
  const latest = daemonLog.latest(20, () => true);
  expect(latest.map((record) => Number(record.message))).toEqual(
    Array.from({ length: 20 }, (_, n) => 180 + n),
  );
  expect(latest[0]).toMatchObject({ level: "WARNING", entity: "unit-a-0", module: "m" });
});
