// Measures each row beside its baseline in the same run, and prints the ratio of their medians.
// Arguments choose some of the groups: npm run bench -- commands thousandUnits

import { cpus } from "node:os";
import { failover, hundredHosts } from "./cluster.js";
import { commands } from "./commands.js";
import { containers } from "./containers.js";
import { parallelHooks, relations, trivialHooks, unitCreation } from "./hooks.js";
import { matrix } from "./matrix.js";
import { packedCharm, preload, pythonEnvironments } from "./python.js";
import { actionLog, largeCharm, removal, thousandUnits } from "./scale.js";
import { toolCalls } from "./tool-calls.js";

const GROUPS = {
  toolCalls,
  trivialHooks,
  unitCreation,
  commands,
  relations,
  thousandUnits,
  removal,
  actionLog,
  largeCharm,
  parallelHooks,
  containers,
  pythonEnvironments,
  packedCharm,
  preload,
  hundredHosts,
  failover,
  matrix,
};

const median = (samples) => samples.toSorted((a, b) => a - b)[samples.length >> 1];
const figure = (number, unit) =>
  `${number < 100 ? Number(number.toPrecision(3)) : Math.round(number)} ${unit}`;

console.log(`${cpus().length} × ${cpus()[0].model}, Node ${process.version}\n`);
console.log("| Measure | Median | Baseline | Median | Ratio |\n|---|---|---|---|---|");
for (const group of process.argv.length > 2 ? process.argv.slice(2) : Object.keys(GROUPS)) {
  for (const { name, samples, unit = "ms", baseline, baselineSamples } of await GROUPS[group]()) {
    const [measured, base] = [median(samples), baseline && median(baselineSamples)];
    const comparison = baseline
      ? `${baseline} | ${figure(base, unit)} | ${(measured / base).toFixed(2)}×`
      : " | | ";
    console.log(`| ${name} | ${figure(measured, unit)} | ${comparison} |`);
  }
}
