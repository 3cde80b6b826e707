import { setMaxListeners } from "node:events";
import { bounded } from "../base/signals.ts";
import type { ContainerLocks } from "../hook/lock/container-locks.ts";
import type { HookLock } from "../hook/lock/shared-lock.ts";
import { runCaptured } from "../hook/runner.ts";
import { exitCause } from "../machine/exit.ts";
import type { Instance, Supervision } from "../machine/instance.ts";
import { machineScript } from "../machine/instance.ts";
import { withoutResults } from "../model/agent/tasks.ts";
import type { TaskOutcome } from "../model/core/records.ts";
import { taskResults } from "../unit/record/job-run.ts";
import { mapping } from "../values/value.ts";

/** Runs shell commands on a machine. They belong to no unit and leave nothing in the model. */
export class MachineCommands {
  private readonly running = new Set<Promise<unknown>>();
  private readonly interrupted = new AbortController();

  constructor(
    private readonly hostLock: HookLock,
    private readonly containerLocks: Pick<ContainerLocks, "acquire">,
  ) {
    setMaxListeners(0, this.interrupted.signal);
  }

  /** Runs a command under the hook lock. When `signal` aborts, the wait for the lock or the command is ended. */
  run(instance: Instance, command: string, signal: AbortSignal): Promise<TaskOutcome> {
    const outcome = bounded({ signals: [signal, this.interrupted.signal] }, (either) =>
      this.underLock(instance, command, either),
    );
    const settled: Promise<unknown> = outcome.catch(() => {}).then(() => this.running.delete(settled));
    this.running.add(settled);
    return outcome;
  }

  /** Resolves when no command is running. Running commands may finish, until `interrupt` is called. */
  async stop(): Promise<void> {
    while (this.running.size > 0) await Promise.all(this.running);
  }

  interrupt(): void {
    this.interrupted.abort();
  }

  private async underLock(instance: Instance, command: string, signal: AbortSignal): Promise<TaskOutcome> {
    const purpose = { unit: `machine ${instance.name.id}`, hook: "exec" };
    const { name } = instance;
    const turn = name.container
      ? this.containerLocks.acquire(name, purpose, signal)
      : this.hostLock.acquire(purpose, signal);
    const lock = await turn.catch((error) => {
      if (!signal.aborted) throw error;
    });
    if (!lock) return withoutResults("cancelled", "it was cancelled");
    try {
      if (instance.state().kind !== "up")
        return withoutResults("failed", `machine ${name.id} is not running`);
      const track: Supervision["track"] = (...running) => lock.record(purpose, ...running);
      const result = await runCaptured(instance, { ...machineScript(instance, command), signal, track });
      const results = taskResults(result, mapping([]));
      if (result.exit.kind === "exited") return { status: "completed", message: "", results };
      return {
        status: signal.aborted ? "aborted" : "failed",
        message: exitCause(result.exit) ?? "",
        results,
      };
    } finally {
      lock.release();
    }
  }
}
