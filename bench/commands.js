// How long a user waits for a command, against the start of Node itself.
import { repeat, timed, withHome } from "./home.js";

const NODE = "Node start";

export async function commands() {
  const cold = await repeat(41, () =>
    withHome({}, async ({ charmer, charm, nodeStart }) => {
      const path = charm("small", ["install", "config-changed", "start"]);
      return [await timed(() => charmer("deploy", path, "--wait")), await nodeStart()];
    }),
  );
  const warm = await withHome({}, ({ charmer, charm, nodeStart }) => {
    charmer("deploy", charm("small", ["start"]), "-n", "3", "--wait");
    return repeat(41, async () => [await timed(() => charmer("status")), await nodeStart()]);
  });
  return [
    paired("`deploy --wait`, with no daemon and an empty home", NODE, cold),
    paired("`status`, with a warm daemon", NODE, warm),
  ];
}

/** A row from `[sample, baseline]` pairs. */
export function paired(name, baseline, pairs) {
  return {
    name,
    baseline,
    samples: pairs.map(([sample]) => sample),
    baselineSamples: pairs.map(([, sample]) => sample),
  };
}
