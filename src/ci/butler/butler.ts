/** Tests each new revision of a branch in turn, and keeps the waterfall up to date. */
import { existsSync, mkdirSync, renameSync, rmSync } from "node:fs";
import { basename, join, resolve } from "node:path";
import { sortedBy } from "../../model/names.ts";
import { Refusal } from "../../values/refusal.ts";
import { quote, shellWord } from "../../values/text.ts";
import { replaceFile } from "../files.ts";
import { type WaterfallRow, waterfallPage, waterfallRow } from "../pages/waterfall.ts";
import { failedTests, summariseRun } from "../run-summary.ts";
import { fileResult, type Revision, readRun, readRuns, writeRevision } from "../runs.ts";
import { endingText, Sandbox, succeeded } from "../sandbox.ts";
import { Transcript } from "../transcript.ts";
import { announceWait, type OnWait } from "../waits.ts";
import { BuildDirectory, type Memory, needsRepo } from "./build-directory.ts";
import { Checkout, NO_OUTER_REPOSITORY } from "./checkout.ts";
import { copyReportsFromCheckout, setAsideUnreadableReports } from "./collect-reports.ts";

const DEFAULT_COMMAND = "charmer test";
const DEFAULT_TIMEOUT_MS = 6 * 3_600_000;
/** The column for the command itself, when no test's result tells how it went. */
const COMMAND_COLUMN = "(command)";

export interface Errand {
  readonly directory: string;
  readonly repo?: string;
  readonly branch?: string;
  readonly since?: string;
  readonly command?: string;
  /** The command may take this long for each revision. Zero means no limit. */
  readonly timeoutMs?: number | undefined;
  /** The program to put on the command's PATH. */
  readonly charmer: string;
  /** Abandons the revision in hand, which the next run does again. */
  readonly signal: AbortSignal;
  readonly onWarning: (message: string) => void;
  readonly onWait: OnWait;
  readonly onRun: (name: string, revision: Revision, failedTests: readonly string[]) => void;
}

/** Gives the number of revisions tested, and the page that shows them. */
export async function runButler(errand: Errand): Promise<{ tested: number; page: string }> {
  BuildDirectory.check(errand.directory, errand.repo);
  const directory = await BuildDirectory.claim(errand.directory);
  try {
    const sandbox = await Sandbox.open(directory.scratch, errand.charmer);
    try {
      const tested = await new Butler(errand, directory, sandbox).work();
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
  private readonly known: Memory | undefined;
  private readonly timeoutMs: number;

  constructor(
    private readonly errand: Errand,
    private readonly directory: BuildDirectory,
    private readonly sandbox: Sandbox,
  ) {
    this.known = directory.recall();
    this.timeoutMs = errand.timeoutMs ?? this.known?.timeoutMs ?? DEFAULT_TIMEOUT_MS;
    this.checkout = this.checkoutAt(directory.checkout);
  }

  private checkoutAt(path: string): Checkout {
    const { signal, onWait } = this.errand;
    return new Checkout(path, { env: this.sandbox.env, signal, onWait, timeoutMs: this.timeoutMs });
  }

  async work(): Promise<number> {
    let { memory, line } = await this.prepare();
    const { onWarning } = this.errand;
    let rows = readRuns(this.directory.waterfall, onWarning).map((run) => waterfallRow(run, onWarning));
    this.render(rows);
    const next = line.indexOf(memory.commit ?? "") + 1;
    for (const [index, commit] of line.slice(next).entries()) {
      // A run has its commit's place on the line, unless rewritten history has used that number up.
      const run = Math.max(next + index, memory.run) + 1;
      const revision = await this.checkout.switchTo(commit);
      const row = await this.test(revision, `${run}`, memory.command);
      memory = { ...memory, commit, run };
      this.directory.remember(memory);
      rows = sortedBy([...rows.filter(({ name }) => name !== row.name), row], ({ name }) => name);
      this.render(rows);
      this.errand.onRun(row.name, revision, failedTests(row.summary));
    }
    return line.length - next;
  }

  /** Fetches the branch and finds where to go on. Nothing is remembered until all of that has worked. */
  private async prepare(): Promise<{ memory: Memory; line: string[] }> {
    const { errand, directory, sandbox, known } = this;
    const repo = this.unchanged("repo", known, errand.repo && absoluteIfLocal(errand.repo));
    if (!repo) throw needsRepo(directory.name);

    const isCloned = existsSync(join(directory.checkout, ".git"));
    const checkout = isCloned ? this.checkout : this.checkoutAt(sandbox.path("clone"));
    if (isCloned) checkout.breakLocks();
    else await checkout.clone(repo);
    const branch = this.unchanged("branch", known, errand.branch) ?? (await checkout.defaultBranch());
    const line = await checkout.fetch(repo, branch);

    const memory = {
      repo,
      branch,
      command: errand.command ?? known?.command ?? DEFAULT_COMMAND,
      timeoutMs: errand.timeoutMs ?? known?.timeoutMs,
      since: errand.since ?? known?.since,
      commit: await this.startingPoint(checkout, branch, line, known),
      run: known?.run ?? 0,
    };
    directory.remember(memory);
    if (!isCloned) moveOver(checkout.path, directory.checkout);
    mkdirSync(directory.waterfall, { recursive: true });
    return { memory, line };
  }

  private unchanged(
    key: "repo" | "branch",
    known: Memory | undefined,
    given: string | undefined,
  ): string | undefined {
    if (!known || given === undefined || given === known[key]) return known?.[key] ?? given;
    throw new Refusal(
      `${this.directory.name} follows the ${key} ${known[key]}; for ${given}, use another directory`,
    );
  }

  /** The commit of `line` after which to go on, or undefined to begin with its first. */
  private async startingPoint(
    checkout: Checkout,
    branch: string,
    line: readonly string[],
    known: Memory | undefined,
  ): Promise<string | undefined> {
    const { since, directory, onWarning } = this.errand;
    const last = known?.commit;
    const isRewritten = last !== undefined && !line.includes(last);
    if (!isRewritten && (since === undefined || since === known?.since)) return last;
    if (!isRewritten && known?.run)
      throw new Refusal(
        `${directory} has tested up to ${short(last)}; --since is for a first run or rewritten history`,
      );

    const rewrite = `the history of ${branch} was rewritten: ${short(last)}, where the butler stopped, is no longer on it`;
    if (since === undefined) {
      const onLine = new Set(line);
      const fork = (await checkout.ancestry(last ?? "")).find((each) => onLine.has(each)) ?? line[0];
      throw new Refusal(
        `${rewrite}; to go on: charmer butler ${shellWord(directory)} --since ${short(fork)}`,
      );
    }
    const commit = await checkout.resolve(since, branch);
    if (!commit || !line.includes(commit))
      throw new Refusal(`--since ${quote(since)} is not a commit on the first-parent line of ${branch}`);
    if (isRewritten) onWarning(`${rewrite}; going on after ${short(commit)}`);
    return commit;
  }

  /** The run appears in the waterfall whole, or not at all. */
  private async test(revision: Revision, name: string, command: string): Promise<WaterfallRow> {
    const { charmer, signal, onWait, onWarning } = this.errand;
    const draft = this.sandbox.path(name);
    mkdirSync(draft);
    const transcript = new Transcript(join(draft, "command.log"));
    const sandbox = await Sandbox.open(this.sandbox.path("revision"), charmer);
    const started = Date.now();
    const job = { program: "/bin/sh", args: ["-c", command], cwd: this.checkout.path, transcript, signal };
    const env = { ...NO_OUTER_REPOSITORY, CHARMER_RUN_DIR: draft };
    const running = sandbox.run({ ...job, env, timeoutMs: this.timeoutMs }).finally(() => sandbox.close());
    const activity = `the tests of ${short(revision.commit)}, whose output is in ${transcript.path}`;
    const ending = await announceWait(activity, onWait, running);
    const durationMs = Date.now() - started;
    transcript.heading(`${command}: ${endingText(ending)}`);
    signal.throwIfAborted();

    if (readRun(draft, onWarning).reports.length === 0) await copyReportsFromCheckout(this.checkout, draft);
    const reportErrors = setAsideUnreadableReports(readRun(draft, onWarning));
    for (const error of reportErrors) transcript.write(`${error}\n`);
    transcript.close();

    const summary = summariseRun(readRun(draft, onWarning), onWarning);
    const wasKilled = ending.kind === "timed-out" || ending.kind === "killed";
    const status = wasKilled ? "K" : succeeded(ending) && reportErrors.length === 0 ? "P" : "F";
    const testsExplainIt =
      status === "P"
        ? summary.size > 0
        : !wasKilled && reportErrors.length === 0 && failedTests(summary).length > 0;
    if (!testsExplainIt) {
      fileResult(draft, transcript.path, {
        test: COMMAND_COLUMN,
        status,
        started,
        durationMs,
      });
    }
    writeRevision(draft, revision);
    const folder = join(this.directory.waterfall, name);
    moveOver(draft, folder);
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

function short(commit: string | undefined): string {
  return commit?.slice(0, 12) ?? "";
}

/** What is in the way is from a butler that was killed before it could record it. */
function moveOver(from: string, to: string): void {
  rmSync(to, { recursive: true, force: true });
  renameSync(from, to);
}
