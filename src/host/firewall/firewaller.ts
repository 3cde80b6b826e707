import { tmpdir } from "node:os";
import { isDeepStrictEqual } from "node:util";
import { type BackOff, backOffMs } from "../../base/back-off.ts";
import type { Clock } from "../../base/clock.ts";
import { causeOf } from "../../base/errors.ts";
import type { FirewallPort, FirewallWanted } from "../../model/network/exposure.ts";
import { portsIn, tablesIn } from "./listing.ts";
import { mayAdministerNetwork, type NftCommand, NftUnavailable, runNft, runScript } from "./nft.ts";
import { checkTableName, removalScript, ruleset } from "./ruleset.ts";
import { sshPorts } from "./ssh-ports.ts";

export interface FirewallerOptions {
  readonly clock: Clock;
  /** This is called with the cause when the table cannot be made to match, and with undefined once it matches again. */
  onReport(cause: string | undefined): void;
  /** This is called when the table matches what was last wanted. */
  onApplied?(wanted: FirewallWanted): void;
  /** This is called once for each file of sshd's configuration that is there but cannot be read. */
  onUnreadable?(path: string, cause: string): void;
  /** Gives the TCP ports that are never closed, besides sshd's. */
  alwaysOpenPorts?(): readonly number[];
  /** Scripts for nft are written in this directory. The default is the system's temporary directory. */
  readonly scratch?: string;
  /** This command runs nft. The default is plain `nft`. */
  readonly nft?: NftCommand;
}

const RETRIES: BackOff = { firstMs: 1000, longestMs: 60_000 };

/** Makes one nftables table match what was last wanted. */
export class Firewaller {
  private readonly nft: NftCommand;
  private readonly unreadable = new Set<string>();
  private wanted: FirewallWanted | undefined;
  private isStale = false;
  private isStopped = false;
  private working: Promise<void> | undefined;
  /** This script last took effect. It is undefined at first, because an earlier process may have left any rules. */
  private applied: string | undefined;
  private hasMadeTable = false;
  private reportedCause: string | undefined;
  private failures = 0;
  private cancelRetry: (() => void) | undefined;

  constructor(
    private readonly table: string,
    private readonly options: FirewallerOptions,
  ) {
    checkTableName(table);
    this.nft = options.nft ?? ["nft"];
  }

  /**
   * Asks for the table to match `wanted`. Of the calls made while nft runs, only the last takes effect. Repeating a
   * failed one does not hasten its retry.
   */
  want(wanted: FirewallWanted): void {
    if (this.isStopped || (this.cancelRetry && isDeepStrictEqual(wanted, this.wanted))) return;
    this.forgetRetry();
    this.wanted = wanted;
    this.isStale = true;
    this.working ??= this.applyWhileStale();
  }

  /** Resolves when what has been wanted so far has been tried. */
  async tried(): Promise<void> {
    await this.working;
  }

  /** Returns the ports that the kernel filters, once what has been wanted so far has been tried. */
  async actual(): Promise<FirewallPort[]> {
    await this.working;
    if (!(await this.hasTable())) return [];
    return portsIn(await runNft(this.nft, "-j", "list", "table", "inet", this.table));
  }

  /** Stops retrying, and resolves when what has been wanted so far has been tried. The rules stay in place. */
  async stop(): Promise<void> {
    this.isStopped = true;
    this.cancelRetry?.();
    await this.working;
  }

  private async applyWhileStale(): Promise<void> {
    // Waiting here lets the calls of `want` in one turn of the event loop share one execution of nft.
    await Promise.resolve();
    while (this.isStale && this.wanted) {
      this.isStale = false;
      const { wanted } = this;
      const cause = await this.apply(wanted).then(() => undefined, causeOf);
      if (cause === undefined) this.failures = 0;
      else if (!this.isStale && !this.isStopped) this.retry(wanted);
      if (cause !== this.reportedCause) this.options.onReport(cause);
      this.reportedCause = cause;
      if (cause === undefined && !this.isStale) this.options.onApplied?.(wanted);
    }
    this.working = undefined;
  }

  private retry(wanted: FirewallWanted): void {
    this.cancelRetry = this.options.clock.after(backOffMs(RETRIES, this.failures++), () => {
      this.forgetRetry();
      this.want(wanted);
    });
  }

  private forgetRetry(): void {
    this.cancelRetry?.();
    this.cancelRetry = undefined;
  }

  private async apply(wanted: FirewallWanted): Promise<void> {
    const { table, options } = this;
    const script = wanted.enforced
      ? ruleset(table, wanted, [...this.sshPorts(), ...(options.alwaysOpenPorts?.() ?? [])])
      : removalScript(table);
    if (script === this.applied) return;
    this.applied = undefined;
    if (wanted.enforced || (await this.hasTable()))
      await runScript(this.nft, script, options.scratch ?? tmpdir());
    this.applied = script;
    this.hasMadeTable = wanted.enforced;
  }

  private sshPorts(): number[] {
    return sshPorts(undefined, undefined, (path, cause) => {
      if (!this.unreadable.has(path)) this.options.onUnreadable?.(path, cause);
      this.unreadable.add(path);
    });
  }

  /**
   * Says whether the table exists. Where nft is missing or not permitted, there is taken to be no table unless this
   * firewaller made one.
   */
  private async hasTable(): Promise<boolean> {
    if (!this.hasMadeTable && !mayAdministerNetwork()) return false;
    try {
      return tablesIn(await runNft(this.nft, "-j", "list", "tables", "inet")).includes(this.table);
    } catch (error) {
      if (this.hasMadeTable || !(error instanceof NftUnavailable)) throw error;
      return false;
    }
  }
}
