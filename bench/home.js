import { execFileSync } from "node:child_process";
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";

const CHARMER = fileURLToPath(new URL("../bin/charmer", import.meta.url));

/** Runs `measure` with a throw-away home, and a directory for charms and results that hooks know as TMPDIR. */
export function withHome(settings, measure) {
  const directory = mkdtempSync(join(tmpdir(), "charmer-bench-"));
  const env = {
    PATH: process.env.PATH,
    TMPDIR: directory,
    CHARMER_HOME: join(directory, "home"),
    CHARMER_ADDRESS: "127.0.0.1",
    ...settings,
  };
  const charmer = (...args) =>
    execFileSync(CHARMER, args, { env, cwd: directory, stdio: "pipe", encoding: "utf8" });
  const write = (path, text) => {
    mkdirSync(dirname(join(directory, path)), { recursive: true });
    writeFileSync(join(directory, path), text, { mode: 0o755 });
  };
  try {
    return measure({ directory, charmer, write });
  } finally {
    charmer("shutdown", "--timeout", "0s");
    rmSync(directory, { recursive: true });
  }
}
