// Measures each row beside its baseline in the same run, and prints the ratio of their medians.
import { cpus } from "node:os";
import { matrix } from "./matrix.js";
import { toolCalls } from "./tool-calls.js";

const median = (samples) => samples.toSorted((a, b) => a - b)[samples.length >> 1];

console.log(`${cpus().length} × ${cpus()[0].model}, Node ${process.version}\n`);
console.log("| Measure | Median | Baseline | Median | Ratio |\n|---|---|---|---|---|");
for (const { name, samples, baseline, baselineSamples } of [...toolCalls(), ...(await matrix())]) {
  const [measured, base] = [median(samples), median(baselineSamples)];
  console.log(
    `| ${name} | ${measured.toFixed(2)} ms | ${baseline} | ${base.toFixed(2)} ms | ${(measured / base).toFixed(2)}× |`,
  );
}
