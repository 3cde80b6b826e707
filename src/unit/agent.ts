import { isDeepStrictEqual } from "node:util";
import type { Activity, UnitFacts, ViewUpdate } from "../api/controller-link.ts";
import type { BackOff } from "../base/back-off.ts";
import { backOffMs } from "../base/back-off.ts";
import { Refusal } from "../base/errors.ts";
import type { Log } from "../base/log.ts";
import { quote } from "../base/text.ts";
import type { HeldLock } from "../hook/lock/fair-lock.ts";
import type { Instance, InstanceState } from "../machine/instance.ts";
import { machineNameOf } from "../machine/instance.ts";
import { RelayLost } from "../machine/relay/listener.ts";
import type { Job } from "../model/core/jobs.ts";
import { isTask, jobText } from "../model/core/jobs.ts";
import type { EndCondition } from "./abortable-waits.ts";
import { AbortableWaits } from "./abortable-waits.ts";
import type { AgentDependencies, JobDependencies } from "./dependencies.ts";
import {
  deleteUnitFiles,
  deployCharm,
  fileErrorCause,
  releaseUnitStorage,
  replaceCharm,
} from "./files/file-operations.ts";
import { FORCED_LOCK_MS } from "./job/end-conditions.ts";
import { reboot, requestLock } from "./job/locking.ts";
import { provideStorage, runJob } from "./job/run-job.ts";
import type { JobRun } from "./record/job-run.ts";
import { asksForReboot, failureCause, recordOutcome } from "./record/job-run.ts";
import { recordBookkeeping, recordSuccess } from "./record/outcomes.ts";
import { Step } from "./record/step.ts";
import type { Operation } from "./resolve/operation.ts";
import { lastOperation, nextOperation, withoutMachine } from "./resolve/resolver.ts";
import type { Moment } from "./resolve/timers.ts";
import { isPeriodic, Timers, untilNextAlarm } from "./resolve/timers.ts";
import { UnitView } from "./view/unit-view.ts";

const RETRY: BackOff = { firstMs: 100, longestMs: 5000 };

/** An agent moves one unit through its workflow: it chooses an operation, locks, runs the hook and commits. */
export class UnitAgent {
  /** This promise resolves when the unit is gone, or the agent has stopped. */
  readonly finished: Promise<void>;
  private readonly name: string;
  private readonly deps: JobDependencies;
  private readonly view: UnitView;
  private readonly instance: Instance;
  private readonly waits: AbortableWaits;
  private state: "running" | "stopping" | "interrupting" = "running";
  private readonly timers: Timers;
  /** This is set once the unit's removal by force has been kept waiting too long. No more hooks are then tried. */
  private outOfPatience: boolean;
  private failedSteps = 0;

  constructor(
    first: ViewUpdate & { readonly facts: UnitFacts },
    deps: AgentDependencies,
    private readonly log: Log,
  ) {
    this.name = first.unit;
    this.view = new UnitView(first.facts);
    this.instance = deps.provider.instanceOf(machineNameOf(first.facts));
    this.view.apply(first);
    this.outOfPatience = first.facts.progress.outOfPatience === true;
    this.waits = new AbortableWaits(deps.clock);
    this.timers = new Timers(deps.clock, this.view);
    const { view, instance, waits } = this;
    const isInterrupted = (): boolean => this.state === "interrupting";
    this.deps = { ...deps, view, instance, waits, log, isInterrupted, commit: (fill) => this.commit(fill) };
    this.finished = this.loop().finally(this.instance.watch(() => this.waits.recheck()));
  }

  receive(update: ViewUpdate): void {
    this.view.apply(update);
    if (update.facts === null) this.state = "interrupting";
    this.waits.recheck();
  }

  /** Stops the agent from starting anything more. A hook that is running may finish. */
  stop(): void {
    if (this.state === "running") this.state = "stopping";
    this.waits.recheck();
  }

  /** Stops the agent, and ends a running hook. That hook runs again when the next agent starts. */
  interrupt(): void {
    this.state = "interrupting";
    this.waits.recheck();
  }

  private isStopping(): boolean {
    return this.state !== "running";
  }

  private async loop(): Promise<void> {
    while (!this.isStopping()) {
      const { revision } = this.view;
      try {
        const moment = this.timers.moment();
        const operation = this.chooseOperation(moment);
        if (this.owesReboot()) await this.rebootUnderLock();
        else await (operation ? this.perform(operation) : this.waitForWork(moment));
        this.failedSteps = 0;
      } catch (error) {
        // If the step was refused and the model has changed since it was chosen, the next is chosen without delay.
        const isOutdated = error instanceof Refusal && this.view.revision !== revision;
        // A machine that has gone from under the step is waited for, and its own agent says what has happened.
        const isMachineLost = error instanceof RelayLost && this.machineState().kind !== "up";
        if (!isOutdated && !isMachineLost) await this.backOff(error);
      }
    }
  }

  /** A container is up for its units only once the model has its address. */
  private machineState(): InstanceState {
    const state = this.instance.state();
    return state.kind === "up" && this.view.facts.machine.container?.provisioned === null
      ? { kind: "starting" }
      : state;
  }

  private chooseOperation(moment = this.timers.moment()): Operation | undefined {
    const state = this.machineState();
    if (state.kind !== "up") return withoutMachine(this.view, state.kind, this.outOfPatience);
    this.view.machineBoot = state.boot;
    return this.outOfPatience ? lastOperation(this.view) : nextOperation(this.view, moment);
  }

  private waitForWork(moment: Moment): Promise<void> {
    const { revision, facts } = this.view;
    const state = this.machineState();
    const shouldWake = (): boolean =>
      this.view.revision !== revision || this.isStopping() || !isDeepStrictEqual(this.machineState(), state);
    if (state.kind === "up") {
      this.report(facts.progress.reboot?.resume ? { state: "rebooting" } : { state: "idle", revision });
      return this.waits.until(shouldWake, untilNextAlarm(this.view, moment));
    }
    this.report(state.kind === "down" ? { state: "idle", revision } : { state: "provisioning" });
    const isForced = facts.unit.life === "forced" && state.kind === "starting" && !this.outOfPatience;
    return this.waits.until(shouldWake, isForced ? FORCED_LOCK_MS : undefined).then(() => {
      if (isForced && !shouldWake()) this.giveUpOnHooks();
    });
  }

  private async perform(operation: Operation): Promise<void> {
    switch (operation.kind) {
      case "deploy":
        return deployCharm(this.deps);
      case "replace":
        return replaceCharm(this.deps, operation.charm, operation.forced);
      case "release":
        return releaseUnitStorage(this.deps, operation.storage);
      case "retire":
        return deleteUnitFiles(this.deps);
      case "run":
        return (await this.isImplemented(operation.job))
          ? this.runUnderLock(operation.job)
          : this.skipMissingHook(operation.job);
      default:
        return this.commit((step) => recordBookkeeping(step, operation));
    }
  }

  private async isImplemented(job: Job): Promise<boolean> {
    const { runner, deployer } = this.deps;
    if (this.view.resolutionBehind(job)?.shell) return true;
    return (
      this.view.isForCharm(job) && runner.has(this.instance, deployer.charmDirectory(this.view.facts), job)
    );
  }

  /** Records a job that the charm lacks. A hook counts as a success, and an action or a fired hook as a failure. */
  private async skipMissingHook(job: Job): Promise<void> {
    const storageEffects = await provideStorage(this.deps, this.view.facts);
    const message = `${job.kind === "fire" ? "hook" : "action"} not implemented on unit ${quote(this.name)}`;
    await this.commit((step) => {
      step.add(...storageEffects);
      if (isTask(job)) recordBookkeeping(step, { kind: "fail-task", task: job.task, message });
      else recordSuccess(step, job);
    });
    if (isPeriodic(job)) this.timers.noteRun(job);
  }

  private async runUnderLock(wanted: Job): Promise<void> {
    if (!(await this.providePython())) return;
    const lockAskedAt = this.deps.clock.uptime();
    const lock = await this.acquireLock(wanted);
    if (!lock) return;
    try {
      const job = await this.chooseJobAgain(wanted);
      if (!job) return;
      this.report({ state: "running", job });
      const ended = await runJob(this.deps, job, lock, lockAskedAt);
      if (ended.interruption?.kind === "overdue" && this.view.facts.unit.life === "forced")
        this.giveUpOnHooks();
      const run = await this.commitOutcome(ended);
      this.timers.noteRun(job);
      if (asksForReboot(run)) await reboot(this.deps, lock);
    } finally {
      lock.release();
    }
  }

  /** Makes the charm's environment ready, which may take long and so is done outside the lock. Says whether it is. */
  private providePython(): Promise<boolean> {
    const isForced = (): boolean => this.view.facts.unit.life === "forced";
    const conditions: EndCondition<string>[] = [
      { when: () => this.isStopping(), reason: () => "needless" },
      { when: isForced, afterMs: () => FORCED_LOCK_MS, reason: () => "overdue" },
    ];
    return this.waits.during(conditions, async (signal) => {
      const onProgress = (line: string): void => this.report({ state: "building", line });
      try {
        await this.deps.deployer.providePython(this.view.facts, { signal, onProgress });
        return true;
      } catch (error) {
        if (isForced() && !this.isStopping()) this.giveUpOnHooks();
        else if (!signal.aborted) throw error;
        return false;
      }
    });
  }

  /** Chooses the job anew, since the model may have moved on during the wait for the lock. `checked` is in the charm. */
  private async chooseJobAgain(checked: Job): Promise<Job | undefined> {
    const operation = this.isStopping() ? undefined : this.chooseOperation();
    if (operation?.kind !== "run") return undefined;
    if (isDeepStrictEqual(operation.job, checked) && !this.view.resolutionBehind(checked)) return checked;
    const { revision } = this.view;
    if (!(await this.isImplemented(operation.job))) return undefined;
    return this.view.revision === revision ? operation.job : this.chooseJobAgain(operation.job);
  }

  /**
   * Waits for the hook lock. Returns undefined if the agent stops, the job must be chosen anew, or removal by force has
   * waited too long.
   */
  private acquireLock(job: Job): Promise<HeldLock | undefined> {
    // A periodic hook does not count as work left, or a model with many units would never settle.
    const isRoutine = isPeriodic(job) && !this.view.facts.progress.failure;
    const { revision } = this.view;
    this.report(isRoutine ? { state: "idle", revision } : { state: "waiting", job });
    const conditions: EndCondition<string>[] = [
      { when: () => this.isStopping() || this.chooseOperation()?.kind !== "run", reason: () => "needless" },
      { when: () => isRoutine && this.view.revision !== revision, reason: () => "news" },
      {
        when: () => this.view.facts.unit.life === "forced",
        afterMs: () => FORCED_LOCK_MS,
        reason: () => "overdue",
      },
    ];
    return this.waits.during(conditions, (signal) =>
      requestLock(this.deps, job.name, signal).catch((error) => {
        if (!signal.aborted) throw error;
        if (signal.reason === "overdue") this.giveUpOnHooks();
        return undefined;
      }),
    );
  }

  /**
   * Commits a run's outcome, and returns the run as it was recorded. If the store fails, only the commit is tried
   * again, never the job.
   */
  private async commitOutcome(run: JobRun): Promise<JobRun> {
    for (;;) {
      try {
        await this.commit((step) => recordOutcome(step, run));
        break;
      } catch (error) {
        if (error instanceof Refusal && !failureCause(run))
          return this.commitOutcome({ ...run, refusal: error.message });
        if (error instanceof Refusal || this.isStopping()) throw error;
        await this.backOff(error);
      }
    }
    const what = jobText(run.context.snapshot.job);
    const cause = failureCause(run);
    if (cause) this.log("ERROR", "agent", `the ${what} failed: ${cause}`);
    else this.log("INFO", "agent", `ran the ${what} in ${run.durationMs} ms`);
    return run;
  }

  /** A container's reboot never fails unseen, so one that a crash has prevented can safely be asked for again. */
  private owesReboot(): boolean {
    const { machine, progress } = this.view.facts;
    return (
      Boolean(machine.container) &&
      this.machineState().kind === "up" &&
      progress.reboot?.boot === this.view.boot
    );
  }

  private rebootUnderLock(): Promise<void> {
    const isNeedless = {
      when: () => this.isStopping() || !this.owesReboot(),
      reason: () => new Refusal("needless"),
    };
    return this.waits.during([isNeedless], async (signal) => {
      const lock = await requestLock(this.deps, "reboot", signal).catch(() => undefined);
      if (lock && !signal.aborted) await reboot(this.deps, lock);
      lock?.release();
    });
  }

  private commit(fill: (step: Step) => void): Promise<void> {
    const step = new Step(this.view, this.deps.clock.now());
    if (this.outOfPatience) step.advance({ outOfPatience: true });
    fill(step);
    return this.deps.controller.commit(this.name, step.effects());
  }

  private report(activity: Activity): void {
    this.deps.controller.report(this.name, activity);
  }

  private giveUpOnHooks(): void {
    this.outOfPatience = true;
    this.log("WARNING", "agent", "removal by force has waited long enough; the remaining hooks will not run");
  }

  private async backOff(error: unknown): Promise<void> {
    if (this.isStopping()) return;
    const cause = fileErrorCause(error);
    const delay = backOffMs(RETRY, this.failedSteps++);
    this.log("ERROR", "agent", `${cause}; trying again in ${delay} ms`);
    this.report({ state: "stuck", cause });
    await this.waits.until(() => this.isStopping(), delay);
  }
}
