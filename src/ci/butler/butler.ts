/** Tests each new revision of a branch in turn, and keeps the waterfall up to date. */
import { existsSync, mkdirSync, renameSync, rmSync } from "node:fs";
import { basename, join, resolve } from "node:path";
import { Refusal } from "../../values/refusal.ts";
import { quote, shellWord } from "../../values/text.ts";
import { replaceFile } from "../files.ts";
import { waterfallPage } from "../pages/waterfall.ts";
import { fileResult, type Revision, type Run, readRun, writeRevision } from "../runs.ts";
import { endingText, Sandbox, succeeded } from "../sandbox.ts";
import { Transcript } from "../transcript.ts";
import { BuildDirectory, type Memory, needsRepo } from "./build-directory.ts";
import { Checkout, NO_OUTER_REPOSITORY } from "./checkout.ts";

const DEFAULT_COMMAND = "charmer test";
/** The column for the command itself, when no test's result tells how it went. */
const COMMAND_COLUMN = "(command)";

export interface Errand {
  readonly directory: string;
  readonly repo?: string;
  readonly branch?: string;
  readonly since?: string;
  readonly command?: string;
  /** The program to put on the command's PATH. */
  readonly charmer: string;
  /** Abandons the revision in hand, which the next run does again. */
  readonly signal: AbortSignal;
  readonly onWarning: (message: string) => void;
  readonly onRun: (run: Run, revision: Revision) => void;
}

/** Gives the number of revisions tested, and the page that shows them. */
export async function runButler(errand: Errand): Promise<{ tested: number; page: string }> {
  BuildDirectory.check(errand.directory, errand.repo);
  const directory = await BuildDirectory.claim(errand.directory);
  try {
    const sandbox = await Sandbox.open(directory.scratch, errand.charmer);
    const tested = await new Butler(errand, directory, sandbox).work().finally(() => sandbox.close());
    return { tested, page: join(directory.name, basename(directory.page)) };
  } finally {
    await directory.release();
  }
}

class Butler {
  private readonly checkout: Checkout;

  constructor(
    private readonly errand: Errand,
    private readonly directory: BuildDirectory,
    private readonly sandbox: Sandbox,
  ) {
    this.checkout = new Checkout(directory.checkout, sandbox.env, errand.signal);
  }

  async work(): Promise<number> {
    let { memory, line } = await this.prepare();
    this.render();
    const next = line.indexOf(memory.commit ?? "") + 1;
    for (const [index, commit] of line.slice(next).entries()) {
      // A run has its commit's place on the line, unless rewritten history has used that number up.
      const run = Math.max(next + index, memory.run) + 1;
      const revision = await this.checkout.switchTo(commit);
      const results = await this.test(revision, `${run}`, memory.command);
      memory = { ...memory, commit, run };
      this.directory.remember(memory);
      this.render();
      this.errand.onRun(results, revision);
    }
    return line.length - next;
  }

  /** Fetches the branch and finds where to go on. Nothing is remembered until all of that has worked. */
  private async prepare(): Promise<{ memory: Memory; line: string[] }> {
    const { errand, directory, sandbox } = this;
    const known = directory.recall();
    const repo = this.unchanged("repo", known, errand.repo && absoluteIfLocal(errand.repo));
    if (!repo) throw needsRepo(directory.name);

    const isCloned = existsSync(join(directory.checkout, ".git"));
    const checkout = isCloned
      ? this.checkout
      : new Checkout(sandbox.path("clone"), sandbox.env, errand.signal);
    if (isCloned) checkout.breakLocks();
    else await checkout.clone(repo);
    const branch = this.unchanged("branch", known, errand.branch) ?? (await checkout.defaultBranch());
    const line = await checkout.fetch(repo, branch);

    const memory = {
      repo,
      branch,
      command: errand.command ?? known?.command ?? DEFAULT_COMMAND,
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
  private async test(revision: Revision, name: string, command: string): Promise<Run> {
    const { charmer, signal } = this.errand;
    const draft = this.sandbox.path(name);
    mkdirSync(draft);
    const transcript = new Transcript(join(draft, "command.log"));
    const sandbox = await Sandbox.open(this.sandbox.path("revision"), charmer);
    const started = Date.now();
    const job = { program: "/bin/sh", args: ["-c", command], cwd: this.checkout.path, transcript, signal };
    const env = { ...NO_OUTER_REPOSITORY, CHARMER_RUN_DIR: draft };
    const ending = await sandbox.run({ ...job, env }).finally(() => sandbox.close());
    transcript.heading(`${command}: ${endingText(ending)}`);
    transcript.close();
    signal.throwIfAborted();

    const outputs = [...readRun(draft).outputs.values()];
    const isExplained = succeeded(ending) ? outputs.length > 0 : outputs.some(({ failed }) => failed);
    if (!isExplained) {
      const status = succeeded(ending) ? "P" : "F";
      fileResult(draft, transcript.path, {
        test: COMMAND_COLUMN,
        status,
        started,
        durationMs: Date.now() - started,
      });
    }
    writeRevision(draft, revision);
    const folder = join(this.directory.waterfall, name);
    moveOver(draft, folder);
    return readRun(folder);
  }

  private render(): void {
    const { page, waterfall, root } = this.directory;
    replaceFile(page, waterfallPage(waterfall, root));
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
