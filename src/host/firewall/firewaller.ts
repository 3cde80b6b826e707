import type { Clock } from "../../model/clock.ts";
import type { FirewallPort, FirewallWanted } from "../../model/exposure.ts";
import { causeOf } from "../../values/refusal.ts";
import { portsIn, tablesIn } from "./listing.ts";
import { type Command, mayAdministerNetwork, runNft, runScript } from "./nft.ts";
import { checkTableName, removal, ruleset } from "./ruleset.ts";
import { sshPorts } from "./ssh.ts";

export interface FirewallerSetting {
  readonly clock: Clock;
  /** Called with the cause when the firewall cannot be made to match, and with undefined once it does again. */
  onReport(problem: string | undefined): void;
  /** TCP ports that are never closed, besides sshd's. */
  readonly spared?: readonly number[];
  /** How to run nft, if not simply as `nft`. */
  readonly nft?: Command;
}

const FIRST_RETRY_MS = 1000;
const LONGEST_RETRY_MS = 60_000;

/** Makes one nftables table match what was last wanted. */
export class Firewaller {
  private readonly nft: Command;
  private wanted: FirewallWanted | undefined;
  private isStale = false;
  private isStopped = false;
  private working: Promise<void> | undefined;
  /** The script that last took effect. At first, an earlier process may have left anything. */
  private applied: string | undefined;
  private hasMadeTable = false;
  private problem: string | undefined;
  private failures = 0;
  private cancelRetry: (() => void) | undefined;

  constructor(
    private readonly table: string,
    private readonly setting: FirewallerSetting,
  ) {
    checkTableName(table);
    this.nft = setting.nft ?? ["nft"];
  }

  /** Of the calls made while nft runs, only the last takes effect. */
  want(wanted: FirewallWanted): void {
    if (this.isStopped) return;
    this.cancelRetry?.();
    this.wanted = wanted;
    this.isStale = true;
    this.working ??= this.work();
  }

  /** The ports that the kernel filters, once what has been wanted so far has been tried. */
  async actual(): Promise<FirewallPort[]> {
    await this.working;
    if (!(await this.hasTable())) return [];
    return portsIn(await runNft(this.nft, "-j", "list", "table", "inet", this.table));
  }

  /** Resolves when what has been wanted so far has been tried. The rules stay in place. */
  async stop(): Promise<void> {
    this.isStopped = true;
    this.cancelRetry?.();
    await this.working;
  }

  private async work(): Promise<void> {
    // Calls made in the same turn share one run.
    await Promise.resolve();
    while (this.isStale && this.wanted) {
      this.isStale = false;
      const { wanted } = this;
      const problem = await this.apply(wanted).then(() => undefined, causeOf);
      if (problem === undefined) this.failures = 0;
      else if (!this.isStale && !this.isStopped) this.retry(wanted);
      if (problem === this.problem) continue;
      this.problem = problem;
      this.setting.onReport(problem);
    }
    this.working = undefined;
  }

  private retry(wanted: FirewallWanted): void {
    const wait = Math.min(FIRST_RETRY_MS * 2 ** this.failures++, LONGEST_RETRY_MS);
    this.cancelRetry = this.setting.clock.after(wait, () => this.want(wanted));
  }

  private async apply(wanted: FirewallWanted): Promise<void> {
    const { table, setting } = this;
    const script = wanted.enforced
      ? ruleset(table, wanted, [...sshPorts(), ...(setting.spared ?? [])])
      : removal(table);
    if (script === this.applied) return;
    this.applied = undefined;
    if (wanted.enforced || (await this.hasTable())) await runScript(this.nft, script);
    this.applied = script;
    this.hasMadeTable = wanted.enforced;
  }

  /** Where nft cannot be used, there is taken to be no table unless this firewaller made one. */
  private async hasTable(): Promise<boolean> {
    if (!this.hasMadeTable && !mayAdministerNetwork()) return false;
    try {
      return tablesIn(await runNft(this.nft, "-j", "list", "tables", "inet")).includes(this.table);
    } catch (error) {
      if (this.hasMadeTable) throw error;
      return false;
    }
  }
}
