import type { ControllerLink } from "../api/controller-link.ts";
import type { Clock } from "../base/clock.ts";
import type { Log } from "../base/log.ts";
import type { ContainerLocks } from "../hook/lock/container-locks.ts";
import type { HookLock } from "../hook/lock/shared-lock.ts";
import type { HookRunner } from "../hook/runner.ts";
import type { Instance, Provider } from "../machine/instance.ts";
import type { AbortableWaits } from "./abortable-waits.ts";
import type { Deployer } from "./files/deployer.ts";
import type { Step } from "./record/step.ts";
import type { UnitView } from "./view/unit-view.ts";

/** These collaborators are everything that an agent touches outside itself. */
export interface AgentDependencies {
  readonly controller: ControllerLink;
  readonly lock: HookLock;
  readonly containerLocks: Pick<ContainerLocks, "acquire">;
  readonly runner: HookRunner;
  readonly provider: Provider;
  readonly deployer: Deployer;
  readonly clock: Clock;
}

/** An agent lends these to the code that runs its jobs and reboots its machine. */
export interface JobDependencies extends AgentDependencies {
  readonly view: UnitView;
  readonly instance: Instance;
  readonly waits: AbortableWaits;
  readonly log: Log;
  commit(fill: (step: Step) => void): Promise<void>;
  /** Says whether the agent is to end what it is running. */
  isInterrupted(): boolean;
}
