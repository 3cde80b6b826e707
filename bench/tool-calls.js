// What a hook tool costs inside a real hook, against /bin/true in the same loop.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { withHome } from "./home.js";

const BASELINE = "/bin/true";
const CALLS = [
  "config-get port",
  "relation-get --format json - bench/0",
  "relation-set key=$i",
  "juju-log message $i",
  "status-set active $i",
];

/** Short batches take turns, so that a slow moment of the machine falls on all of them alike. */
function script(calls, rounds, batch) {
  const timed = [BASELINE, ...calls].map(
    (call, index) => `  start=$EPOCHREALTIME
  for ((i = 0; i < ${batch}; i++)); do ${call}; done
  echo ${index} $start $EPOCHREALTIME >&3`,
  );
  return `#!/bin/bash
set -eu
exec >/dev/null 3>"$TMPDIR/times"
for ((round = 0; round < ${rounds}; round++)); do
${timed.join("\n")}
done
`;
}

function measure(shim, calls, rounds, batch) {
  return withHome({ CHARMER_SHIM: shim }, ({ directory, charmer, write }) => {
    write("bench/metadata.yaml", "{name: bench, summary: s, description: d, peers: {ring: ring}}");
    write("bench/config.yaml", "options: {port: {type: int, default: 80}}");
    write("bench/hooks/ring-relation-created", script(calls, rounds, batch));
    charmer("deploy", "./bench", "--timeout", "10m");

    const rows = readFileSync(join(directory, "times"), "utf8")
      .trim()
      .split("\n")
      .map((line) => line.split(" ").map(Number));
    const samplesOf = (wanted) =>
      rows.filter(([index]) => index === wanted).map(([, start, end]) => ((end - start) * 1000) / batch);
    return calls.map((call, index) => ({
      name: `\`${call.split(" ")[0]}\`, ${shim === "c" ? "C" : "TypeScript"} shim`,
      samples: samplesOf(index + 1),
      baseline: `\`${BASELINE}\``,
      baselineSamples: samplesOf(0),
    }));
  });
}

export async function toolCalls() {
  return [...(await measure("c", CALLS, 41, 25)), ...(await measure("node", CALLS.slice(0, 1), 11, 5))];
}
