// A thousand units, and a charm of thousands of files.
import { execFileSync } from "node:child_process";
import { join } from "node:path";

import { paired } from "./commands.js";
import { repeat, timed, withHome } from "./home.js";

const HOOKS = ["install", "config-changed", "start"];

function deploy({ charmer, charm, settle }, count) {
  charmer("status");
  return timed(() => settle("deploy", { path: charm("a", HOOKS), count }));
}

export async function thousandUnits() {
  const hundred = await repeat(3, () => withHome({}, (home) => deploy(home, 100)));
  return withHome({}, async (home) => {
    const { charmer, nodeStart } = home;
    const thousand = await deploy(home, 1000);
    const cpu = await home.idleCpu();
    const memory = home.memory();

    const status = () => timed(() => charmer("status"));
    const calm = await repeat(9, status);
    charmer("config", "a", "k=storm");
    const storm = await repeat(9, status);
    charmer("wait", "--timeout", "10m");
    const restarts = await repeat(7, async () => {
      charmer("shutdown");
      return [await status(), await nodeStart()];
    });
    return [
      {
        name: "Deploy and settle 1,000 units",
        samples: [thousand],
        baseline: "100 units",
        baselineSamples: hundred,
      },
      { name: "Daemon memory (RSS), with 1,000 idle units", samples: [memory], unit: "MB" },
      { name: "CPU while they are idle", samples: [cpu], unit: "%" },
      paired("Restart with 1,000 units, until `status` answers", "Node start", restarts),
      {
        name: "`status` of 1,000 units, while all run hooks",
        samples: storm,
        baseline: "While idle",
        baselineSamples: calm,
      },
    ];
  });
}

export async function largeCharm() {
  const runs = await repeat(3, () =>
    withHome({}, async ({ charmer, charm, write, settle, directory }) => {
      const path = charm("large", HOOKS);
      for (let file = 0; file < 5000; file++)
        write(`large/venv/${file % 250}/${file}.py`, `${file}`.padEnd(6000));
      charmer("status");
      const copy = await timed(() => execFileSync("cp", ["-r", path, join(directory, "copy")]));
      const first = await timed(() => settle("deploy", { path }));
      return {
        copy,
        first,
        further: (await timed(() => settle("addUnits", { application: "large", count: 9 }))) / 9,
      };
    }),
  );
  return [
    paired(
      "A charm of 5,000 files: its first unit",
      "`cp -r`",
      runs.map(({ first, copy }) => [first, copy]),
    ),
    paired(
      "Each of its next nine",
      "`cp -r`",
      runs.map(({ further, copy }) => [further, copy]),
    ),
  ];
}

export async function removal() {
  const remove = (count) =>
    withHome({}, async ({ charmer, charm, settle }) => {
      charmer("status");
      await settle("deploy", { path: charm("a", ["stop"]), count });
      return timed(() => settle("removeApplications", { names: ["a"] }));
    });
  const runs = await repeat(3, async () => [await remove(1000), await remove(100)]);
  return [paired("Remove 1,000 units that have a `stop` hook", "100 units", runs)];
}

export async function actionLog() {
  const [lines, bytes] = [1000, 1024];
  const samples = await repeat(3, () =>
    withHome({}, ({ charmer, charm, write, written }) => {
      write("a/actions.yaml", "talk:");
      write(
        "a/actions/talk",
        `#!/bin/sh\nfor n in $(seq ${lines}); do action-log ${"x".repeat(bytes)}; done\n`,
      );
      charmer("deploy", charm("a", []), "--wait");
      const before = written();
      charmer("run", "a/0", "talk");
      return (written() - before) / 2 ** 20;
    }),
  );
  const name = "Written to disk for 1,000 `action-log` lines of 1 KiB";
  return [
    { name, samples, unit: "MiB", baseline: "Their size", baselineSamples: [(lines * bytes) / 2 ** 20] },
  ];
}
