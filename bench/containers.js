// What charmer adds to Podman, and what a container adds to a hook. This needs root, and runs on a sealed host.
import { execFile, execFileSync } from "node:child_process";
import { mkdtempSync, readFileSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { promisify } from "node:util";
import { paired } from "./commands.js";
import { repeat, timed, withHome } from "./home.js";

const SUPPORT = join(import.meta.dirname, "../test/support");
const WAIT = ["--timeout", "10m"];
const IN_PODMAN = ["machine-kind=podman", "default-base=debian@12"];

export function containers() {
  const tarball = execFileSync(join(SUPPORT, "build-root-file-system"), { encoding: "utf8" }).trim();
  const directory = mkdtempSync(join(tmpdir(), "charmer-bench-"));
  const rows = join(directory, "rows.json");
  try {
    execFileSync(
      join(SUPPORT, "sealed-host"),
      [directory, process.execPath, import.meta.filename, tarball, rows],
      { stdio: "inherit" },
    );
    return JSON.parse(readFileSync(rows, "utf8"));
  } finally {
    execFileSync("rm", ["-rf", directory]);
  }
}

const sh = (script) => promisify(execFile)("sh", ["-ec", script]);

/** Boots containers as a user of Podman would, with charmer's user namespace, until systemd has finished in each. */
async function engineAlone(count) {
  const boot = `id=$(podman run -d --network=plain --pids-limit=-1 --ulimit=host --systemd=always --cap-add=all \\
      --uidmap=0:2000000000:65536 --gidmap=0:2000000000:65536 --label=plain localhost/charmer/debian:12 /sbin/init)
    podman exec $id sh -c 'until systemctl is-system-running --wait | grep -q "running\\|degraded"; do sleep 0.01; done'`;
  const ms = await timed(() => Promise.all(Array.from({ length: count }, () => sh(boot))));
  await sh("podman rm -ft0 $(podman ps -q --filter=label=plain)");
  return ms;
}

function deploys() {
  return withHome({}, async ({ charmer, charm, memory }) => {
    charmer("model-config", ...IN_PODMAN);
    const path = charm("small", ["install", "config-changed", "start"]);
    // The engine's own network is there beforehand too.
    await sh("podman network create plain");
    charmer("deploy", path, "first", ...WAIT);
    const round = async (count) => {
      const ms = await timed(() => charmer("deploy", path, "-n", `${count}`, ...WAIT));
      charmer("remove-application", "small", ...WAIT);
      return [ms, await engineAlone(count)];
    };
    const one = await repeat(9, () => round(1));
    const ten = await repeat(3, () => round(10));
    const before = memory();
    charmer("deploy", path, "-n", "20", ...WAIT);
    const growth = (memory() - before) / 20;
    charmer("destroy-model", "default", "--force", "--no-prompt");
    return [
      paired("`deploy --wait` of a small charm, on Podman", "Podman booting the image", one),
      paired("The same with ten machines", "Podman booting ten", ten),
      { name: "The daemon's memory (RSS), for each machine", samples: [growth], unit: "MB" },
    ];
  });
}

function rollbacks() {
  return withHome({}, async ({ charmer, charm, write }) => {
    charmer("model-config", ...IN_PODMAN);
    const path = charm("web", ["start"]);
    write("web/hooks/install", "#!/bin/sh\napt-get update -qq && apt-get install -qqy nginx\n");
    charmer("deploy", path, "-n", "3", ...WAIT);
    const taking = await repeat(3, (round) => timed(() => charmer("snapshot", `s${round}`)));
    const pairs = await repeat(7, async () => [
      await timed(() => charmer("rollback", "s0")),
      await engineAlone(3),
    ]);
    charmer("destroy-model", "default", "--force", "--no-prompt");
    return [
      paired("`rollback` of three machines that have installed nginx", "Podman booting three", pairs),
      { name: "`snapshot` of them", samples: taking },
    ];
  });
}

function hooks() {
  return withHome({}, async ({ charmer, charm, settle }) => {
    const path = charm("a", ["config-changed"]);
    charmer("add-model", "boxed", ...IN_PODMAN.flatMap((each) => ["--config", each]));
    const models = ["boxed", "default"];
    for (const model of models) {
      charmer("add-machine", "-m", model);
      const machine = model === "boxed" ? "0" : "1";
      charmer("deploy", "-m", model, path, "-n", "50", "--to", Array(50).fill(machine).join(), ...WAIT);
    }
    const inEach = (measure) => repeat(15, (round) => repeat(2, (index) => measure(models[index], round)));
    const hook = await inEach(async (model, round) => {
      const change = { application: "a", by: "type", config: { words: [`k=${round}`] } };
      return (await timed(() => settle("setConfig", change, model))) / 50;
    });
    const loop =
      "start=$EPOCHREALTIME; for i in {1..100}; do config-get k >/dev/null; done; echo $start $EPOCHREALTIME";
    const call = await inEach((model) => {
      const [start, end] = charmer("exec", "-m", model, "--unit", "a/0", "--", loop).split(" ");
      return (end - start) * 10;
    });
    charmer("destroy-model", "boxed", "--force", "--no-prompt");
    return [
      paired("A trivial hook in a container, over 50 units", "On a local machine", hook),
      paired("`config-get` in a container", "On a local machine", call),
    ];
  });
}

if (process.argv[1] === import.meta.filename) {
  const [tarball, rows] = process.argv.slice(2);
  await withHome({}, ({ charmer }) => charmer("add-image", "debian@12", tarball, "--kind", "podman"));
  writeFileSync(rows, JSON.stringify([...(await deploys()), ...(await rollbacks()), ...(await hooks())]));
}
