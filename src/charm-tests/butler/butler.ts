/** The butler tests each new revision of a branch in turn, and keeps the waterfall up to date. */

import { existsSync, mkdirSync, renameSync } from "node:fs";
import { basename, join, resolve } from "node:path";
import { Refusal } from "../../base/errors.ts";
import { removeTree } from "../../base/files/remove-tree.ts";
import { sortedBy } from "../../base/names.ts";
import { quote, shellWord } from "../../base/text.ts";
import { replaceFile } from "../files.ts";
import { type WaterfallRow, waterfallPage, waterfallRow } from "../pages/waterfall.ts";
import { OutputFile } from "../runner/output-file.ts";
import { type Revision, readRun, readRuns, saveResult, writeRevision } from "../runner/run-folder.ts";
import { failedTests, summariseRun } from "../runner/run-summary.ts";
import { programEndText, Sandbox, succeeded } from "../runner/sandbox.ts";
import { announceWait, type OnWait } from "../waits.ts";
import { BuildDirectory, type ButlerState, missingRepoError } from "./build-directory.ts";
import { Checkout, NO_OUTER_REPOSITORY } from "./checkout.ts";
import { copyReportsFromCheckout, setAsideUnreadableReports } from "./collect-reports.ts";

const DEFAULT_COMMAND = "charmer test";
const DEFAULT_TIMEOUT_MS = 6 * 3_600_000;
/** The command itself gets a column of this name when no test's result tells how it went. */
const COMMAND_COLUMN = "(command)";

interface ButlerOptions {
  readonly directory: string;
  readonly repo?: string;
  readonly branch?: string;
  readonly since?: string;
  readonly command?: string;
  /** The command may take this long for each revision. Zero means no limit. */
  readonly timeoutMs?: number | undefined;
  /** This program is put on the command's PATH as `charmer`. */
  readonly charmer: string;
  /** This signal abandons the revision that is being tested, and the next run tests it again. */
  readonly signal: AbortSignal;
  readonly onWarning: (message: string) => void;
  readonly onWait: OnWait;
  readonly onRun: (name: string, revision: Revision, failedTests: readonly string[]) => void;
}

/** Gives the number of revisions tested, and the page that shows them. */
export async function runButler(options: ButlerOptions): Promise<{ tested: number; page: string }> {
  BuildDirectory.check(options.directory, options.repo);
  const directory = await BuildDirectory.claim(options.directory);
  try {
    const sandbox = await Sandbox.open(directory.scratch, options.charmer);
    try {
      const tested = await new Butler(options, directory, sandbox).testNewRevisions();
      return { tested, page: join(directory.name, basename(directory.page)) };
    } finally {
      await sandbox.close();
    }
  } finally {
    await directory.release();
  }
}

class Butler {
  private readonly checkout: Checkout;
  private readonly saved: ButlerState | undefined;
  private readonly timeoutMs: number;

  constructor(
    private readonly options: ButlerOptions,
    private readonly directory: BuildDirectory,
    private readonly sandbox: Sandbox,
  ) {
    this.saved = directory.readState();
    this.timeoutMs = options.timeoutMs ?? this.saved?.timeoutMs ?? DEFAULT_TIMEOUT_MS;
    this.checkout = this.checkoutAt(directory.checkout);
  }

  private checkoutAt(path: string): Checkout {
    const { signal, onWait } = this.options;
    return new Checkout(path, { env: this.sandbox.env, signal, onWait, timeoutMs: this.timeoutMs });
  }

  async testNewRevisions(): Promise<number> {
    let { state, commits } = await this.prepare();
    const { onWarning } = this.options;
    let rows = readRuns(this.directory.waterfall, onWarning).map((run) => waterfallRow(run, onWarning));
    this.render(rows);
    const next = commits.indexOf(state.commit ?? "") + 1;
    for (const [index, commit] of commits.slice(next).entries()) {
      // A run's number is its commit's place on the branch, unless rewritten history has used that number up.
      const run = Math.max(next + index, state.run) + 1;
      const revision = await this.checkout.switchTo(commit);
      const row = await this.test(revision, `${run}`, state.command);
      state = { ...state, commit, run };
      this.directory.saveState(state);
      rows = sortedBy([...rows.filter(({ name }) => name !== row.name), row], ({ name }) => name);
      this.render(rows);
      this.options.onRun(row.name, revision, failedTests(row.summary));
    }
    return commits.length - next;
  }

  /** Fetches the branch and finds where to go on. The state is saved only when all of that has worked. */
  private async prepare(): Promise<{ state: ButlerState; commits: string[] }> {
    const { options, directory, sandbox, saved } = this;
    const repo = this.fixedSetting("repo", saved, options.repo && absoluteIfLocal(options.repo));
    if (!repo) throw missingRepoError(directory.name);

    const isCloned = existsSync(join(directory.checkout, ".git"));
    const checkout = isCloned ? this.checkout : this.checkoutAt(sandbox.path("clone"));
    if (isCloned) checkout.removeStaleLocks();
    else await checkout.clone(repo);
    const branch = this.fixedSetting("branch", saved, options.branch) ?? (await checkout.defaultBranch());
    const commits = await checkout.fetch(repo, branch);

    const state = {
      repo,
      branch,
      command: options.command ?? saved?.command ?? DEFAULT_COMMAND,
      timeoutMs: options.timeoutMs ?? saved?.timeoutMs,
      since: options.since ?? saved?.since,
      commit: await this.startingPoint(checkout, branch, commits, saved),
      run: saved?.run ?? 0,
    };
    directory.saveState(state);
    if (!isCloned) await replaceDirectory(checkout.path, directory.checkout);
    mkdirSync(directory.waterfall, { recursive: true });
    return { state, commits };
  }

  private fixedSetting(
    key: "repo" | "branch",
    saved: ButlerState | undefined,
    given: string | undefined,
  ): string | undefined {
    if (!saved || given === undefined || given === saved[key]) return saved?.[key] ?? given;
    throw new Refusal(
      `${this.directory.name} follows the ${key} ${saved[key]}; for ${given}, use another directory`,
    );
  }

  /** Gives the commit after which testing goes on, or undefined to begin with the first of `commits`. */
  private async startingPoint(
    checkout: Checkout,
    branch: string,
    commits: readonly string[],
    saved: ButlerState | undefined,
  ): Promise<string | undefined> {
    const { since, directory, onWarning } = this.options;
    const last = saved?.commit;
    const isRewritten = last !== undefined && !commits.includes(last);
    if (!isRewritten && (since === undefined || since === saved?.since)) return last;
    if (!isRewritten && saved?.run)
      throw new Refusal(
        `${directory} has tested up to ${shortCommit(last)}; --since is for a first run or rewritten history`,
      );

    const rewrite = `the history of ${branch} was rewritten: ${shortCommit(last)}, where the butler stopped, is no longer on it`;
    if (since === undefined) {
      const onBranch = new Set(commits);
      const fork = (await checkout.ancestry(last ?? "")).find((each) => onBranch.has(each)) ?? commits[0];
      throw new Refusal(
        `${rewrite}; to go on: charmer butler ${shellWord(directory)} --since ${shortCommit(fork)}`,
      );
    }
    const commit = await checkout.resolve(since, branch);
    if (!commit || !commits.includes(commit))
      throw new Refusal(`--since ${quote(since)} is not a commit on the first-parent line of ${branch}`);
    if (isRewritten) onWarning(`${rewrite}; going on after ${shortCommit(commit)}`);
    return commit;
  }

  /** Runs the command for one revision. The run appears in the waterfall whole, or not at all. */
  private async test(revision: Revision, name: string, command: string): Promise<WaterfallRow> {
    const { charmer, signal, onWait, onWarning } = this.options;
    const draft = this.sandbox.path(name);
    mkdirSync(draft);
    const outputFile = new OutputFile(join(draft, "command.log"));
    const sandbox = await Sandbox.open(this.sandbox.path("revision"), charmer);
    const started = Date.now();
    const job = { program: "/bin/sh", args: ["-c", command], cwd: this.checkout.path, outputFile, signal };
    const env = { ...NO_OUTER_REPOSITORY, CHARMER_RUN_DIR: draft };
    const running = sandbox.run({ ...job, env, timeoutMs: this.timeoutMs }).finally(() => sandbox.close());
    const activity = `the tests of ${shortCommit(revision.commit)}, whose output is in ${outputFile.path}`;
    const ending = await announceWait(activity, onWait, running);
    const durationMs = Date.now() - started;
    outputFile.heading(`${command}: ${programEndText(ending)}`);
    signal.throwIfAborted();

    if (readRun(draft, onWarning).reports.length === 0) await copyReportsFromCheckout(this.checkout, draft);
    const reportErrors = setAsideUnreadableReports(readRun(draft, onWarning));
    for (const error of reportErrors) outputFile.write(`${error}\n`);
    outputFile.close();

    const summary = summariseRun(readRun(draft, onWarning), onWarning);
    const wasKilled = ending.kind === "timed-out" || ending.kind === "killed";
    const status = wasKilled ? "K" : succeeded(ending) && reportErrors.length === 0 ? "P" : "F";
    const testsExplainIt =
      status === "P"
        ? summary.size > 0
        : !wasKilled && reportErrors.length === 0 && failedTests(summary).length > 0;
    if (!testsExplainIt) {
      saveResult(draft, outputFile.path, {
        test: COMMAND_COLUMN,
        status,
        started,
        durationMs,
      });
    }
    writeRevision(draft, revision);
    const folder = join(this.directory.waterfall, name);
    await replaceDirectory(draft, folder);
    return waterfallRow(readRun(folder, onWarning), onWarning);
  }

  private render(rows: readonly WaterfallRow[]): void {
    const { page, waterfall, root } = this.directory;
    replaceFile(page, waterfallPage(rows, waterfall, root));
  }
}

function absoluteIfLocal(repo: string): string {
  return existsSync(repo) ? resolve(repo) : repo;
}

function shortCommit(commit: string | undefined): string {
  return commit?.slice(0, 12) ?? "";
}

/**
 * Moves a directory into place. Anything already there is from a butler that was killed before it could save
 * its state.
 */
async function replaceDirectory(from: string, to: string): Promise<void> {
  await removeTree(to);
  renameSync(from, to);
}
