import { existsSync, mkdirSync, rmdirSync, rmSync, statSync, utimesSync } from "node:fs";
import { join } from "node:path";
import { lockSync } from "proper-lockfile";
import type { LockParty, LockReport } from "../../api/reports.ts";
import { causeOf, errorCode } from "../../base/errors.ts";
import { compareText } from "../../base/text.ts";
import type { RunningHook } from "../../machine/orphans.ts";
import { isStartedByHook } from "../../machine/orphans.ts";
import { OtherParticipants } from "./other-participants.ts";
import { type Holder, OwnParticipant, Participant } from "./participant.ts";

export type LockPurpose = Pick<LockParty, "model" | "unit" | "hook">;

export interface HeldLock {
  /** Records what the lock is used for now. `running` is ended by whoever finds this process dead. */
  record(purpose: LockPurpose, ...running: RunningHook[]): void;
  release(): void;
}

interface Waiter {
  readonly purpose: LockPurpose;
  readonly turn: string;
  grant(lock: HeldLock): void;
  fail(error: unknown): void;
}

/** This is a claim that has won the lock, with the mutex that it has taken. */
interface WonClaim {
  readonly participant: OwnParticipant;
  unlock(): void;
  uses: number;
}

/** A claim's file grows with each holder, so a claim serves only this many in a row. */
const MAX_USES = 32;

/**
 * This lock lives in a directory, and is granted first come first served across all the processes that share it.
 *
 * proper-lockfile provides the mutex, with its staleness turned off: by age it would rob a stalled holder, and let two
 * waiters both break a dead one's lock. Instead a process publishes a claim before it touches the mutex, and withdraws
 * if it then sees another. Of two that race, at least one sees the other, so whoever goes on is alone, and a mutex that
 * it finds taken was left by a process that has died.
 */
export class FairLock {
  private readonly waiters = new Set<Waiter>();
  private readonly others: OtherParticipants;
  private holder: Holder | undefined;
  private lastReportedHolder = "";
  /** The steps that look at the directory run one after another. */
  private steps: Promise<unknown> = Promise.resolve();
  private advanceIsDue = false;

  /** Joins the lock's participants, and clears away those that have died, with any hook that one left running. */
  static async open(
    directory: string,
    onContention: (holder: LockParty, waiter: LockPurpose) => void,
  ): Promise<FairLock> {
    const lock = new FairLock(directory, await OwnParticipant.take(directory), onContention);
    await lock.others.survey(lock.participant);
    return lock;
  }

  /**
   * Takes the lock, and holds it until the returned function is called. If another process holds the lock, this does
   * not wait, but throws the error that `refusal` makes of that process's pid.
   */
  static async claim(directory: string, refusal: (pid: number) => Error): Promise<() => Promise<void>> {
    const contended = new AbortController();
    const lock = await FairLock.open(directory, ({ pid }) => contended.abort(refusal(pid)));
    const held = await lock.acquire({ unit: "", hook: "" }, contended.signal).catch(async (error) => {
      await lock.close();
      throw error;
    });
    return () => {
      held.release();
      return lock.close();
    };
  }

  private constructor(
    private readonly directory: string,
    private participant: OwnParticipant,
    /** This is called once for each holder behind which anything in this process has to wait. */
    private readonly onContention: (holder: LockParty, waiter: LockPurpose) => void,
  ) {
    this.others = new OtherParticipants(directory, () => this.advanceSoon());
  }

  /** Waits for the lock. Rejects with the signal's reason if the signal aborts first. */
  async acquire(purpose: LockPurpose, signal: AbortSignal): Promise<HeldLock> {
    if (!existsSync(this.participant.path)) await this.serially(() => this.rejoin());
    signal.throwIfAborted();
    const turn = this.participant.addTurn(partyFor(purpose));
    return new Promise((resolve, reject) => {
      const cancel = (): void => waiter.fail(signal.reason);
      const leave = (): void => {
        signal.removeEventListener("abort", cancel);
        this.waiters.delete(waiter);
        this.participant.dropTurn(turn);
        this.advanceSoon();
      };
      const waiter: Waiter = {
        purpose,
        turn,
        grant(lock) {
          leave();
          resolve(lock);
        },
        fail(error) {
          leave();
          reject(error);
        },
      };
      signal.addEventListener("abort", cancel);
      this.waiters.add(waiter);
      this.advanceSoon();
    });
  }

  /** Reports the holder and the waiters, in every process. */
  inspect(): Promise<LockReport> {
    return this.serially(async () => {
      const participants = [this.participant, ...(await this.others.survey(this.participant))];
      const holder = participants
        .map((participant) => participant.holder())
        .find((each) => each !== undefined);
      const waiters = participants
        .flatMap((participant) =>
          participant.turns().map((turn) => ({ turn, party: participant.waiter(turn) })),
        )
        .sort((a, b) => compareText(a.turn, b.turn))
        .flatMap(({ party }) => party ?? []);
      return { directory: this.directory, holder: holder ? partyOf(holder) : null, waiters };
    });
  }

  /** Says whether anything waits for the lock, in any process. */
  isWanted(): boolean {
    return Participant.all(this.directory).some((participant) => participant.turns().length > 0);
  }

  /** Returns the holder if its hook started `caller`, which would then wait for the lock for ever. */
  enclosingHolder(caller: Parameters<typeof isStartedByHook>[1]): LockParty | undefined {
    const holders = Participant.all(this.directory).map((participant) => participant.holder());
    const holder = holders.find((each) => each?.running?.some((hook) => isStartedByHook(hook, caller)));
    return holder && partyOf(holder);
  }

  /** Leaves the lock's participants. Nothing in this process may still hold the lock or wait for it. */
  close(): Promise<void> {
    return this.serially(async () => {
      this.others.close();
      this.participant.leave();
    });
  }

  private serially<T>(step: () => Promise<T>): Promise<T> {
    const result = this.steps.then(step);
    this.steps = result.catch(() => {});
    return result;
  }

  /**
   * Joins the participants again if this process's directory has gone. A cleaner of temporary files may delete it under
   * a daemon that has long been idle.
   */
  private async rejoin(): Promise<void> {
    if (existsSync(this.participant.path)) return;
    const lost = this.participant;
    this.participant = await OwnParticipant.take(this.directory);
    lost.leave();
  }

  private advanceSoon(): void {
    if (this.advanceIsDue || this.waiters.size === 0) return;
    this.advanceIsDue = true;
    this.serially(() => this.advance()).catch((error) => {
      const [first] = this.waiters;
      first?.fail(new Error(`cannot use the lock in ${this.directory}: ${causeOf(error)}`));
    });
  }

  /** Gives the lock to the first waiter if its turn has come. When an obstacle goes, this is called again. */
  private async advance(): Promise<void> {
    this.advanceIsDue = false;
    const others = this.holder ? [] : await this.others.survey(this.participant);
    const [first] = this.waiters;
    if (!first) return;

    const holder =
      this.holder ?? others.map((participant) => participant.holder()).find((each) => each !== undefined);
    if (holder) return this.reportContention(holder, first);
    if (
      others.some(
        (participant) => participant.hasClaim() || (participant.turns()[0] ?? first.turn) < first.turn,
      )
    )
      return;

    this.participant.claim();
    try {
      if (this.others.all(this.participant).some((participant) => participant.hasClaim()))
        return this.advanceSoon();
      first.grant(this.hold(first.purpose));
    } finally {
      if (!this.holder) this.participant.dropClaim();
    }
  }

  private hold(purpose: LockPurpose): HeldLock {
    const claim = {
      participant: this.participant,
      unlock: takeMutex(join(this.directory, "mutex")),
      uses: 0,
    };
    const holder = partyFor(purpose);
    claim.participant.recordHolder(holder);
    return this.use(claim, holder);
  }

  private use(claim: WonClaim, holder: Holder): HeldLock {
    this.holder = holder;
    claim.uses++;
    return {
      record(current, ...running) {
        try {
          claim.participant.recordHolder({ ...holder, ...current, running });
        } catch {
          // The claim itself still stands, and a full disk is no reason to lose sight of a running hook.
        }
      },
      release: () => {
        if (this.passOn(claim)) return;
        this.holder = undefined;
        this.advanceSoon();
        try {
          claim.unlock();
        } finally {
          claim.participant.dropClaim();
        }
      },
    };
  }

  /**
   * Gives a claim straight to the next waiter if no other process uses the lock, and says whether it has. Removing the
   * claim and the mutex and making them again would take a fifth of a trivial hook's time.
   */
  private passOn(claim: WonClaim): boolean {
    const [next] = this.waiters;
    if (!next || claim.uses >= MAX_USES) return false;
    const holder = partyFor(next.purpose);
    try {
      if (this.others.all(claim.participant).length > 0 || !claim.participant.hasClaim()) return false;
      claim.participant.recordHolder(holder);
    } catch {
      // The waiter meets the same fault when it claims the lock for itself, and is told of it then.
      return false;
    }
    next.grant(this.use(claim, holder));
    return true;
  }

  private reportContention(holder: Holder, waiter: Waiter): void {
    const identity = `${holder.pid} ${holder.unit} ${holder.since}`;
    if (identity !== this.lastReportedHolder) this.onContention(partyOf(holder), waiter.purpose);
    this.lastReportedHolder = identity;
  }
}

function partyFor(purpose: LockPurpose): LockParty {
  return { ...purpose, pid: process.pid, since: Date.now() };
}

function partyOf({ pid, model, unit, hook, since }: Holder): LockParty {
  return { pid, model, unit, hook, since };
}

/** Takes the mutex, and breaks it if it is taken. Only a process whose claim is the only one may call this. */
function takeMutex(path: string): () => void {
  const options = {
    // The library copies this object for each lock, so it has only the calls that are needed.
    fs: { mkdirSync, rmdirSync, statSync, utimesSync },
    realpath: false,
    stale: Number.MAX_SAFE_INTEGER,
    update: 2 ** 31 - 1,
    onCompromised: () => {},
  };
  try {
    return lockSync(path, options);
  } catch (error) {
    if (errorCode(error) !== "ELOCKED") throw error;
    rmSync(`${path}.lock`, { recursive: true });
    return lockSync(path, options);
  }
}
