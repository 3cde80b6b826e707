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
/** This folder has the same releases as wheels, for tests that install them with no network. */
export const WHEELS = join(VENV, "wheels");

export function setup() {
  const done = join(VENV, "installed");
  if ([done, PYTHON, WHEELS].every(existsSync)) return;
  execFileSync("python3", ["-m", "venv", "--clear", VENV], { stdio: "inherit" });
  const pip = (...words) =>
    execFileSync(PYTHON, ["-m", "pip", "--quiet", ...words, "-r", REQUIREMENTS], { stdio: "inherit" });
  pip("wheel", "--wheel-dir", WHEELS);
  pip("install", "--no-index", "--find-links", WHEELS);
  writeFileSync(done, "");
}
