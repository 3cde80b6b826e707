// Installs the pinned releases of Juju's Python clients, once for each list of them.
import { execFileSync } from "node:child_process";
import { createHash } from "node:crypto";
import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { ROOT } from "../../build/layout.js";

const REQUIREMENTS = join(import.meta.dirname, "requirements.txt");
const digest = createHash("sha256").update(readFileSync(REQUIREMENTS)).digest("hex").slice(0, 12);
const VENV = join(ROOT, "node_modules/.cache", `charmer-interop-${digest}`);

export const PYTHON = join(VENV, "bin/python");

export function setup() {
  const done = join(VENV, "installed");
  if (existsSync(done) && existsSync(PYTHON)) return;
  execFileSync("python3", ["-m", "venv", "--clear", VENV], { stdio: "inherit" });
  execFileSync(PYTHON, ["-m", "pip", "install", "--quiet", "-r", REQUIREMENTS], { stdio: "inherit" });
  writeFileSync(done, "");
}
