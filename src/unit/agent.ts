import type { ControllerLink, UnitFacts, ViewUpdate } from "../api/agents.ts";
import type { Log } from "../api/log.ts";
import { HookContext } from "../hook/context.ts";
import type { FairLock, HeldLock } from "../hook/lock/fair-lock.ts";
import type { HookRun, HookRunner } from "../hook/runner.ts";
import type { Clock } from "../model/clock.ts";
import type { Effect } from "../model/effects.ts";
import type { Hook } from "../model/records.ts";
import { causeOf, Refusal } from "../values/refusal.ts";
import { type Attempt, concluded, type Interruption, troubleWith } from "./attempt.ts";
import type { Deployer } from "./deployer.ts";
import type { Operation } from "./operation.ts";
import { deployed, recorded, starting, succeeded } from "./outcomes.ts";
import { nextOperation } from "./resolver.ts";
import { situationOf } from "./situation.ts";
import { UnitView } from "./view.ts";
import { type Limit, Watch } from "./watch.ts";

/** Everything that an agent touches outside itself. */
export interface Surroundings {
  readonly controller: ControllerLink;
  readonly lock: Pick<FairLock, "acquire">;
  readonly runner: HookRunner;
  readonly deployer: Deployer;
  readonly clock: Clock;
}

/** How long removal by force lets one hook run, and how long it waits for the lock. */
const FORCED_HOOK_MS = 5000;
const FORCED_LOCK_MS = 10_000;
const RETRY_MS = { first: 100, longest: 5000 };

/** Moves one unit through its workflow: resolve, lock, run the hook, commit. */
export class UnitAgent {
  /** Resolves when the unit is gone, or the agent has stopped. */
  readonly finished: Promise<void>;
  private readonly name: string;
  private readonly view: UnitView;
  private readonly watch: Watch;
  private state: "running" | "stopping" | "interrupting" = "running";
  /** Set when the unit's removal by force has been kept waiting too long. No more hooks are tried. */
  private outOfPatience = false;
  private setbacks = 0;

  constructor(
    first: ViewUpdate & { readonly facts: UnitFacts },
    private readonly around: Surroundings,
    private readonly log: Log,
  ) {
    this.name = first.unit;
    this.view = new UnitView(first.facts);
    this.view.apply(first);
    this.watch = new Watch(around.clock);
    this.finished = this.loop();
  }

  receive(update: ViewUpdate): void {
    this.view.apply(update);
    if (update.facts === null) this.state = "interrupting";
    this.watch.poke();
  }

  /** Starts nothing more. A hook that is running may finish. */
  stop(): void {
    if (this.state === "running") this.state = "stopping";
    this.watch.poke();
  }

  /** Stops, and ends a running hook. It runs again when the next agent starts. */
  interrupt(): void {
    this.state = "interrupting";
    this.watch.poke();
  }

  private isStopping(): boolean {
    return this.state !== "running";
  }

  private async loop(): Promise<void> {
    while (!this.isStopping()) {
      const { revision } = this.view;
      try {
        const operation = this.next();
        if (operation) {
          await this.perform(operation);
        } else {
          this.around.controller.report(this.name, { state: "idle", revision });
          await this.watch.until(() => this.view.revision !== revision || this.isStopping());
        }
        this.setbacks = 0;
      } catch (error) {
        // A step that the model has moved on from is simply chosen anew.
        if (!(error instanceof Refusal && this.view.revision !== revision)) await this.backOff(error);
      }
    }
  }

  private next(): Operation | undefined {
    return this.outOfPatience ? { kind: "retire" } : nextOperation(this.view);
  }

  private async perform(operation: Operation): Promise<void> {
    const { view, around } = this;
    switch (operation.kind) {
      case "deploy":
        await around.deployer.deploy(view.facts);
        return this.commit(deployed(view));
      case "retire":
        await around.deployer.remove(view.facts).catch((error) => {
          this.log("WARNING", "agent", `some of the unit's files could not be deleted: ${causeOf(error)}`);
        });
        return this.commit([{ kind: "retire" }]);
      case "run":
        if (this.fileFor(operation.hook)) return this.runUnderLock(operation.hook);
        return this.commit(succeeded(view, operation.hook, around.clock.now()));
      default:
        return this.commit(recorded(view, operation, around.clock.now()));
    }
  }

  private fileFor(hook: Hook): string | undefined {
    return this.around.runner.find(this.around.deployer.charmDirectory(this.view.facts), hook.name);
  }

  private async runUnderLock(wanted: Hook): Promise<void> {
    const asked = this.around.clock.now();
    const lock = await this.acquire(wanted);
    if (!lock) return;
    try {
      // The model may have moved on during the wait, so the hook is chosen again.
      const operation = this.isStopping() ? undefined : this.next();
      const file = operation?.kind === "run" && this.fileFor(operation.hook);
      if (file) await this.conclude(await this.attempt(operation.hook, file, lock, asked));
    } finally {
      lock.release();
    }
  }

  /** Undefined if there came a reason to stop waiting. */
  private acquire(hook: Hook): Promise<HeldLock | undefined> {
    this.around.controller.report(this.name, { state: "waiting", hook: hook.name });
    const limits: Limit<string>[] = [
      { when: () => this.isStopping() || this.next()?.kind !== "run", reason: "needless" },
      { when: () => this.view.facts.unit.life === "forced", afterMs: FORCED_LOCK_MS, reason: "overdue" },
    ];
    return this.watch.during(limits, (signal) =>
      this.around.lock.acquire({ unit: this.name, hook: hook.name }, signal).catch((error) => {
        if (!signal.aborted) throw error;
        if (signal.reason === "overdue") this.losePatience();
        return undefined;
      }),
    );
  }

  private async attempt(hook: Hook, file: string, lock: HeldLock, asked: number): Promise<Attempt> {
    const { view } = this;
    const { controller, runner, deployer, clock } = this.around;
    controller.report(this.name, { state: "running", hook: hook.name });
    const situation = situationOf(view, hook);
    await this.commit(starting(view, hook, clock.now()));

    const context = new HookContext(situation, view.facts.unit.workload, this.log, controller, clock);
    const overdue = `removal by force ended it after ${FORCED_HOOK_MS / 1000} seconds`;
    const limits: Limit<Interruption>[] = [
      { when: () => this.state === "interrupting", reason: { kind: "shutdown" } },
      {
        when: () => view.isForced(hook),
        afterMs: FORCED_HOOK_MS,
        reason: { kind: "overdue", cause: overdue },
      },
    ];
    const started = clock.now();
    return this.watch.during(limits, async (signal) => {
      const track: HookRun["track"] = (running) => lock.record({ unit: this.name, hook: hook.name }, running);
      const result = await runner.run({
        context,
        charm: deployer.charmDirectory(view.facts),
        file,
        signal,
        track,
      });
      const interruption: Interruption | undefined = signal.reason;
      if (interruption?.kind === "overdue" && view.facts.unit.life === "forced") this.losePatience();
      return { context, waitedMs: started - asked, started, ended: clock.now(), ...result, interruption };
    });
  }

  /** Commits a hook's outcome. Only the commit is tried again if the store fails, never the hook. */
  private async conclude(attempt: Attempt): Promise<void> {
    for (;;) {
      try {
        await this.commit(concluded(this.view, attempt));
        break;
      } catch (error) {
        if (error instanceof Refusal && !troubleWith(attempt))
          return this.conclude({ ...attempt, refusal: error.message });
        if (error instanceof Refusal || this.isStopping()) throw error;
        await this.backOff(error);
      }
    }
    const { name } = attempt.context.situation.hook;
    const trouble = troubleWith(attempt);
    if (trouble) this.log("ERROR", "agent", `the ${name} hook failed: ${trouble}`);
    else this.log("INFO", "agent", `ran the ${name} hook in ${attempt.ended - attempt.started} ms`);
  }

  private commit(effects: readonly Effect[]): Promise<void> {
    return this.around.controller.commit(this.name, effects);
  }

  private losePatience(): void {
    this.outOfPatience = true;
    this.log("WARNING", "agent", "removal by force has waited long enough; the remaining hooks will not run");
  }

  private async backOff(error: unknown): Promise<void> {
    if (this.isStopping()) return;
    const cause = error instanceof Error ? error.message : String(error);
    const delay = Math.min(RETRY_MS.first * 2 ** this.setbacks++, RETRY_MS.longest);
    this.log("ERROR", "agent", `${cause}; trying again in ${delay} ms`);
    this.around.controller.report(this.name, { state: "stuck", cause });
    await this.watch.until(() => this.isStopping(), delay);
  }
}
