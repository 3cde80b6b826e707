import { existsSync } from "node:fs";
import { join } from "node:path";

export const NO_CHROMIUM = "there is no chromium on PATH; on Debian, run: apt-get install chromium";

export const CHROMIUM = (process.env.PATH ?? "")
  .split(":")
  .flatMap((directory) => ["chromium", "chromium-browser"].map((name) => join(directory, name)))
  .find(existsSync);

/** Starts headless Chromium, in which no host name resolves. */
export async function launchChromium() {
  if (!CHROMIUM) throw new Error(NO_CHROMIUM);
  const { chromium } = await import("playwright-core");
  const args = [
    "--disable-gpu",
    "--disable-quic",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
  ];
  return chromium.launch({ executablePath: CHROMIUM, args });
}
