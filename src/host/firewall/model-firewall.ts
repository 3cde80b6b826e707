import { existsSync, mkdirSync, rmSync } from "node:fs";
import { join } from "node:path";
import { isDeepStrictEqual } from "node:util";
import type { Clock } from "../../base/clock.ts";
import { causeOf } from "../../base/errors.ts";
import { CLOSED } from "../../base/files/home-access.ts";
import type { Home } from "../../base/home.ts";
import type { Log } from "../../base/log.ts";
import type { PortRange } from "../../model/core/records.ts";
import type { FirewallPort, FirewallWanted } from "../../model/network/exposure.ts";
import { Firewaller } from "./firewaller.ts";
import { afterCheck, CHECK_MS, type HeldPort, outside, stillInUse } from "./held-ports.ts";
import { listeningSockets } from "./listening-sockets.ts";
import { type SavedRules, saveRules } from "./saved-rules.ts";
import { sshPorts } from "./ssh-ports.ts";

export interface FirewallDependencies {
  readonly home: Home;
  readonly clock: Clock;
  readonly log: Log;
  /** This differs after each reboot of the host. */
  readonly boot: string;
  /** These TCP ports are never closed. The controller's port is one of them. */
  readonly alwaysOpenPorts: readonly number[];
}

/** A model's firewall needs this from the firewalls of the host's other models. */
export interface OtherModels {
  /** Returns the ports that the units of every model have open. */
  opened(): readonly PortRange[];
  /** This is called whenever this model's rules have taken effect. */
  onApplied(hasTable: boolean): void;
}

/** The listener is told the cause when the firewall is not as it should be, and null once it is again. */
export type FailureListener = (cause: string | null) => void;

/** After a reboot, a server may start this much later than the daemon. */
const BOOT_GRACE_MS = 300_000;

/** Says whether the model has enforced rules on this host, and has not been cleared away since. */
export function hasEnforced(home: Home, model: string): boolean {
  return existsSync(markerOf(home, model));
}

function markerOf(home: Home, model: string): string {
  return join(home.model(model), "firewall");
}

/**
 * Keeps one model's table on this host. The table has what the controller wants, and also the ports that are held
 * closed.
 */
export class ModelFirewall {
  private readonly firewaller: Firewaller;
  private readonly path: string;
  private saved: SavedRules | undefined;
  private listener: FailureListener | undefined;
  private nftCause: string | undefined;
  private ownCause: string | undefined;
  private reportedCause: string | null = null;
  private cancelCheck: (() => void) | undefined;
  private readonly cancelBootWait: (() => void) | undefined;
  private isStopped = false;

  constructor(
    private rules: SavedRules,
    private readonly deps: FirewallDependencies,
    private readonly others: OtherModels,
  ) {
    const { home, clock, boot } = deps;
    const table = `charmer_${rules.model.uuid.slice(0, 8)}`;
    this.path = join(home.firewall, `${table}.json`);
    this.firewaller = new Firewaller(table, {
      clock,
      scratch: home.root,
      alwaysOpenPorts: () => this.alwaysOpenPorts(),
      onUnreadable: (path, cause) =>
        deps.log("WARNING", "firewall", `cannot read ${path}, so its ports are not kept open: ${cause}`),
      onReport: (cause) => {
        this.nftCause = cause;
        this.report();
      },
      onApplied: ({ enforced }) => {
        if (!enforced) this.attempt(`cannot delete ${this.path}`, () => rmSync(this.path, { force: true }));
        this.report();
        others.onApplied(enforced);
      },
    });
    this.cancelBootWait =
      rules.boot === boot
        ? undefined
        : clock.after(BOOT_GRACE_MS, () => this.update({ ...this.rules, boot }));
  }

  get model(): SavedRules["model"] {
    return this.rules.model;
  }

  get wanted(): FirewallWanted {
    return this.rules.wanted;
  }

  /** Sets the listener that hears of failures. A failure that exists already is reported at once. */
  reportTo(listener: FailureListener): void {
    if (listener === this.listener) return;
    this.listener = listener;
    if (this.reportedCause) listener(this.reportedCause);
  }

  /**
   * Applies what the controller wants. The ports that were wanted before and are not now stay closed, unless the
   * firewall has been turned off.
   */
  want(wanted: FirewallWanted): void {
    const { held, wanted: before } = this.rules;
    const givenUp = outside(before.ports, wanted.ports)
      .filter(({ protocol }) => protocol !== "icmp")
      .map(({ unit, protocol, from, to }) => ({ unit, protocol, from, to }));
    const isOff = !wanted.enforced && !wanted.ending;
    const alwaysOpenPorts = [...this.deps.alwaysOpenPorts];
    this.update({ ...this.rules, wanted, held: isOff ? [] : [...held, ...givenUp], alwaysOpenPorts });
  }

  /** Writes the rules as they stand. */
  restore(): void {
    this.update(this.rules);
  }

  /** Lets go of held ports that a unit of another model has opened. That model's table decides about them. */
  releaseReopenedPorts(): void {
    const { held } = this.rules;
    if (held.length > 0 && outside(held, this.others.opened()).length < held.length) this.update(this.rules);
  }

  actual(): Promise<FirewallPort[]> {
    return this.firewaller.actual();
  }

  /** Resolves when what has been wanted so far has been tried. */
  tried(): Promise<void> {
    return this.firewaller.tried();
  }

  /** Stops maintaining the table. Its rules stay in place. */
  stop(): Promise<void> {
    this.isStopped = true;
    this.cancelCheck?.();
    this.cancelBootWait?.();
    return this.firewaller.stop();
  }

  private update(rules: SavedRules): void {
    if (this.isStopped) return;
    this.rules = rules;
    this.ownCause = undefined;
    this.attempt("cannot tell which ports are in use", () => {
      this.rules = { ...rules, held: this.stillHeld(rules.held) };
    });
    this.attempt(`cannot save the rules in ${this.path}`, () => this.save());
    const { wanted, held } = this.rules;
    const closed = held.map(({ silentChecks: _, ...port }) => ({ ...port, cidrs: [], held: true }));
    this.firewaller.want({
      enforced: wanted.enforced || held.length > 0,
      insiders: wanted.insiders,
      ports: [...wanted.ports, ...closed],
    });
    this.report();
    if (held.length > 0) this.checkLater();
  }

  private checkLater(): void {
    if (this.isStopped) return;
    this.cancelCheck ??= this.deps.clock.after(CHECK_MS, () => {
      this.cancelCheck = undefined;
      this.update({ ...this.rules, held: afterCheck(this.rules.held) });
    });
  }

  private stillHeld(held: readonly HeldPort[]): HeldPort[] {
    if (held.length === 0) return [];
    const inUse = this.rules.boot === this.deps.boot ? stillInUse(held, listeningSockets()) : held;
    const alwaysOpenPorts = [...sshPorts(), ...this.alwaysOpenPorts()].map(
      (port): PortRange => ({ protocol: "tcp", from: port, to: port }),
    );
    return outside(inUse, [...this.others.opened(), ...alwaysOpenPorts]);
  }

  private alwaysOpenPorts(): number[] {
    return [...this.rules.alwaysOpenPorts, ...this.deps.alwaysOpenPorts];
  }

  private save(): void {
    const { model, wanted } = this.rules;
    if (isDeepStrictEqual(this.rules, this.saved)) return;
    if (wanted.enforced) mkdirSync(markerOf(this.deps.home, model.name), { recursive: true, mode: CLOSED });
    saveRules(this.path, this.rules);
    this.saved = this.rules;
  }

  /**
   * Runs `work`. If it fails, the cause is reported and the work is done again at the next check. The rules are written
   * all the same.
   */
  private attempt(failure: string, work: () => void): void {
    try {
      work();
    } catch (error) {
      this.ownCause = `${failure}: ${causeOf(error)}`;
      this.checkLater();
    }
  }

  private report(): void {
    const cause = this.nftCause ?? this.ownCause ?? null;
    if (cause === this.reportedCause) return;
    this.reportedCause = cause;
    if (cause) this.deps.log("WARNING", "firewall", `model ${this.model.name}: ${cause}`);
    this.listener?.(cause);
  }
}
