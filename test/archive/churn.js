// A workload that never stops changing the directory that it is given: node churn.js DIRECTORY SEED
// Whatever it writes to a file is the letter x, so any other byte in a copy was made up.
import fs from "node:fs";

process.chdir(process.argv[2]);
let state = Number(process.argv[3]) + 1;
const below = (limit) => {
  state = (Math.imul(state, 1664525) + 1013904223) >>> 0;
  return Math.floor((state / 2 ** 32) * limit);
};
const text = Buffer.alloc(3 * 2 ** 20, "x");
const replace = (name, make) => {
  fs.rmSync(name, { recursive: true, force: true });
  make();
};
const changes = [
  (name) => replace(name, () => fs.writeFileSync(name, text.subarray(0, below(9000)))),
  (name) => replace(name, () => fs.mkdirSync(`${name}/a/b`, { recursive: true })),
  (name) => replace(name, () => fs.symlinkSync("/", name)),
  (name) => replace(name, () => fs.linkSync("pipe", name)),
  (name) => replace(name, () => fs.linkSync("log", name)),
  (name) => replace(name, () => {}),
  () => fs.appendFileSync("log", text.subarray(0, 100)),
  () => fs.writeFileSync("rewritten", text),
  () => {
    fs.writeFileSync("holed", text);
    fs.truncateSync("holed", 2 ** 24);
  },
];
for (const name of ["log", "rewritten"]) fs.writeFileSync(name, text);
console.log("ready");
for (;;) changes[below(changes.length)](`name-${below(8)}`);
