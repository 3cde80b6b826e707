import { existsSync, rmSync } from "node:fs";
import { join } from "node:path";
import { lockSync } from "proper-lockfile";
import type { LockParty, LockReport } from "../../api/reports.ts";
import { causeOf, errorCode } from "../../base/errors.ts";
import { compareText } from "../../base/text.ts";
import type { RunningHook } from "../../machine/orphans.ts";
import { isWithin } from "../../machine/orphans.ts";
import { Rivals } from "./other-participants.ts";
import { type Holder, OwnSeat, Seat } from "./participant.ts";

export type Purpose = Pick<LockParty, "model" | "unit" | "hook">;

export interface HeldLock {
  /** Records what the lock is used for now. `running` is ended by whoever finds this process dead. */
  record(purpose: Purpose, ...running: RunningHook[]): void;
  release(): void;
}

interface Waiter {
  readonly purpose: Purpose;
  readonly ticket: string;
  grant(lock: HeldLock): void;
  fail(error: unknown): void;
}

/**
 * A lock in a directory, granted first come first served across all the processes that share it.
 *
 * proper-lockfile provides the mutex, with its staleness turned off: by age it would rob a stalled
 * holder, and let two waiters both break a dead one's lock. Instead a process publishes a claim before
 * it touches the mutex, and withdraws if it then sees another. Of two that race, at least one sees the
 * other, so whoever goes on is alone, and a mutex that it finds taken was left by the dead.
 */
export class FairLock {
  private readonly waiters = new Set<Waiter>();
  private readonly rivals: Rivals;
  private holder: Holder | undefined;
  private reported = "";
  /** The steps that look at the directory run one after another. */
  private steps: Promise<unknown> = Promise.resolve();
  private advanceIsDue = false;

  /** Clears away dead users of the lock, and any hook that one left running. */
  static async open(
    directory: string,
    onContention: (holder: LockParty, waiter: Purpose) => void,
  ): Promise<FairLock> {
    const lock = new FairLock(directory, await OwnSeat.take(directory), onContention);
    await lock.rivals.survey(lock.seat);
    return lock;
  }

  /** Takes the lock at once, until the function that it returns is called, or throws what `refusal` makes of its holder's pid. */
  static async claim(directory: string, refusal: (pid: number) => Error): Promise<() => Promise<void>> {
    const beaten = new AbortController();
    const lock = await FairLock.open(directory, ({ pid }) => beaten.abort(refusal(pid)));
    const held = await lock.acquire({ unit: "", hook: "" }, beaten.signal).catch(async (error) => {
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
    private seat: OwnSeat,
    /** Called once for each holder behind which anything here has to wait. */
    private readonly onContention: (holder: LockParty, waiter: Purpose) => void,
  ) {
    this.rivals = new Rivals(directory, () => this.advanceSoon());
  }

  /** Rejects with the signal's reason if it aborts first. */
  async acquire(purpose: Purpose, signal: AbortSignal): Promise<HeldLock> {
    if (!existsSync(this.seat.path)) await this.inTurn(() => this.retakeSeat());
    signal.throwIfAborted();
    const ticket = this.seat.addTicket({ ...purpose, pid: process.pid, since: Date.now() });
    return new Promise((resolve, reject) => {
      const cancel = (): void => waiter.fail(signal.reason);
      const leave = (): void => {
        signal.removeEventListener("abort", cancel);
        this.waiters.delete(waiter);
        this.seat.dropTicket(ticket);
        this.advanceSoon();
      };
      const waiter: Waiter = {
        purpose,
        ticket,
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

  /** The holder and the waiters, in every process. */
  inspect(): Promise<LockReport> {
    return this.inTurn(async () => {
      const seats = [this.seat, ...(await this.rivals.survey(this.seat))];
      const holder = seats.map((seat) => seat.holder()).find((each) => each !== undefined);
      const waiters = seats
        .flatMap((seat) => seat.tickets().map((ticket) => ({ ticket, party: seat.waiter(ticket) })))
        .sort((a, b) => compareText(a.ticket, b.ticket))
        .flatMap(({ party }) => party ?? []);
      return { directory: this.directory, holder: holder ? partyOf(holder) : null, waiters };
    });
  }

  /** Whether anything waits for the lock, in any process. */
  isWanted(): boolean {
    return Seat.all(this.directory).some((seat) => seat.tickets().length > 0);
  }

  /** The holder, if it is running the process that asks. That process would wait for the lock for ever. */
  enclosingHolder(caller: Parameters<typeof isWithin>[1]): LockParty | undefined {
    const holders = Seat.all(this.directory).map((seat) => seat.holder());
    const holder = holders.find((each) => each?.running?.some((hook) => isWithin(hook, caller)));
    return holder && partyOf(holder);
  }

  /** For when nothing here holds the lock or waits for it. */
  close(): Promise<void> {
    return this.inTurn(async () => {
      this.rivals.close();
      this.seat.leave();
    });
  }

  private inTurn<T>(step: () => Promise<T>): Promise<T> {
    const result = this.steps.then(step);
    this.steps = result.catch(() => {});
    return result;
  }

  /** A cleaner of temporary files may delete the directory under a daemon that has long been idle. */
  private async retakeSeat(): Promise<void> {
    if (existsSync(this.seat.path)) return;
    const lost = this.seat;
    this.seat = await OwnSeat.take(this.directory);
    lost.leave();
  }

  private advanceSoon(): void {
    if (this.advanceIsDue || this.waiters.size === 0) return;
    this.advanceIsDue = true;
    this.inTurn(() => this.advance()).catch((error) => {
      const [first] = this.waiters;
      first?.fail(new Error(`cannot use the lock in ${this.directory}: ${causeOf(error)}`));
    });
  }

  /** Gives the lock to the first waiter if its turn has come. Whatever stands in the way calls again. */
  private async advance(): Promise<void> {
    this.advanceIsDue = false;
    const rivals = this.holder ? [] : await this.rivals.survey(this.seat);
    const [first] = this.waiters;
    if (!first) return;

    const holder = this.holder ?? rivals.map((seat) => seat.holder()).find((each) => each !== undefined);
    if (holder) return this.reportContention(holder, first);
    if (rivals.some((seat) => seat.hasClaim() || (seat.tickets()[0] ?? first.ticket) < first.ticket)) return;

    this.seat.claim();
    try {
      if (this.rivals.seats(this.seat).some((seat) => seat.hasClaim())) return this.advanceSoon();
      first.grant(this.hold(first.purpose));
    } finally {
      if (!this.holder) this.seat.dropClaim();
    }
  }

  private hold(purpose: Purpose): HeldLock {
    const unlock = takeMutex(join(this.directory, "mutex"));
    const holder = { ...purpose, pid: process.pid, since: Date.now() };
    const { seat } = this;
    seat.recordHolder(holder);
    this.holder = holder;
    return {
      record(current, ...running) {
        try {
          seat.recordHolder({ ...holder, ...current, running });
        } catch {
          // The claim itself still stands, and a full disk is no reason to lose sight of a running hook.
        }
      },
      release: () => {
        this.holder = undefined;
        this.advanceSoon();
        try {
          unlock();
        } finally {
          seat.dropClaim();
        }
      },
    };
  }

  private reportContention(holder: Holder, waiter: Waiter): void {
    const identity = `${holder.pid} ${holder.unit} ${holder.since}`;
    if (identity !== this.reported) this.onContention(partyOf(holder), waiter.purpose);
    this.reported = identity;
  }
}

function partyOf({ pid, model, unit, hook, since }: Holder): LockParty {
  return { pid, model, unit, hook, since };
}

/** Only for a process whose claim is the only one. */
function takeMutex(path: string): () => void {
  const options = {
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
