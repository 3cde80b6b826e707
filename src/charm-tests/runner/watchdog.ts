/** A watchdog is a process that cleans up after the test runner if the runner is killed without warning. */
import { once } from "node:events";
import { causeOf, Refusal } from "../../base/errors.ts";
import { signalChild, spawnDetached } from "../../base/process/spawn.ts";

/** The watchdog needs this much to finish a test in the runner's place. */
export interface RunningTest {
  readonly sandbox: string;
  readonly out: string;
  readonly test: string;
  readonly started: number;
}

/** Nothing writes to the shell's input, so `read` returns only when the kernel closes it for a dead runner. */
const WAIT_THEN_RUN = 'read -r _; exec "$@"';
const CLEAN_UP = "require(process.argv[1]).cleanUpAfterKilledRunner(JSON.parse(process.argv[2]))";

/**
 * Starts a watchdog for one test, and gives the function that ends it once the runner has cleaned up itself.
 */
export async function startWatchdog(test: RunningTest): Promise<() => Promise<void>> {
  const child = spawnDetached({
    program: "/bin/sh",
    args: [
      "-c",
      WAIT_THEN_RUN,
      "charmer-watchdog",
      process.execPath,
      "-e",
      CLEAN_UP,
      __filename,
      JSON.stringify(test),
    ],
    cwd: "/",
    env: process.env,
    stdio: ["pipe", "ignore", "ignore"],
  });
  const exited = new Promise((resolve) => child.once("exit", resolve));
  await once(child, "spawn").catch((error) => {
    throw new Refusal(`cannot start /bin/sh: ${causeOf(error)}`);
  });
  return async () => {
    signalChild(child, "SIGKILL");
    await exited;
  };
}
