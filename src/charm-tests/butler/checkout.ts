import { spawn } from "node:child_process";
import { once } from "node:events";
import { readdirSync, rmSync } from "node:fs";
import { join } from "node:path";
import { text } from "node:stream/consumers";
import { setTimeout as sleep } from "node:timers/promises";
import { causeOf, Refusal } from "../../base/errors.ts";
import { signalChild } from "../../base/process/spawn.ts";
import type { Revision } from "../runner/run-folder.ts";
import { announceWait, type OnWait } from "../waits.ts";

/**
 * A git hook that starts the butler sets these variables. They are unset, or every git command would work on
 * the hook's repository.
 */
export const NO_OUTER_REPOSITORY: NodeJS.ProcessEnv = Object.fromEntries(
  ["DIR", "WORK_TREE", "INDEX_FILE", "COMMON_DIR", "OBJECT_DIRECTORY", "PREFIX"].map((name) => [
    `GIT_${name}`,
    undefined,
  ]),
);

/** Git must do its maintenance in the foreground, because the butler kills whatever is left running. */
const GIT_CONFIG_FLAGS = ["-c", "gc.autoDetach=false", "-c", "maintenance.autoDetach=false"];

/** Git reports its progress while it talks to a repository, so a long silence means that it is stuck. */
const REMOTE_SILENCE_MS = 5 * 60_000;
/** Local commands report nothing, and a checkout may run filters that download files. */
const LOCAL_SILENCE_MS = 30 * 60_000;
/** A process that git leaves behind, such as a shared ssh connection, may keep its stderr open for good. */
const STDERR_DRAIN_MS = 500;

export interface GitOptions {
  readonly env: NodeJS.ProcessEnv;
  readonly signal: AbortSignal;
  /** A time limit above zero shortens the silence that is allowed of a repository. */
  readonly timeoutMs: number;
  readonly onWait: OnWait;
}

interface GitResult {
  readonly ok: boolean;
  readonly output: string;
  readonly stderr: string;
}

/** A checkout is the butler's own clone, which it works on through the git command line. */
export class Checkout {
  constructor(
    readonly path: string,
    private readonly options: GitOptions,
  ) {}

  async clone(repo: string): Promise<void> {
    await this.gitOrRefuse(
      `clone ${repo}`,
      ["clone", "--progress", "--no-checkout", "--origin=origin", "--", repo, this.path],
      "/",
    );
  }

  /** Gives the branch that the repository's HEAD named when it was cloned. */
  defaultBranch(): Promise<string> {
    return this.gitOrRefuse("tell which branch to follow, so give --branch", [
      "symbolic-ref",
      "--short",
      "HEAD",
    ]);
  }

  /**
   * Removes the lock files that a killed git left. The caller must know that no git is running in the clone.
   */
  removeStaleLocks(): void {
    const store = join(this.path, ".git");
    const refs = readdirSync(join(store, "refs"), { recursive: true, encoding: "utf8" });
    for (const file of [...readdirSync(store), ...refs.map((ref) => join("refs", ref))]) {
      if (file.endsWith(".lock")) rmSync(join(store, file));
    }
  }

  /** Fetches a branch, and gives its first-parent line from the first commit to the tip. */
  async fetch(repo: string, branch: string): Promise<string[]> {
    const tip = `refs/remotes/origin/${branch}`;
    const action = `fetch the branch ${branch} of ${repo}`;
    await this.gitOrRefuse(action, ["fetch", "--progress", "--", repo, `+refs/heads/${branch}:${tip}`]);
    return (await this.gitOrRefuse(action, ["rev-list", "--first-parent", "--reverse", tip, "--"])).split(
      "\n",
    );
  }

  /** Gives the commit for a name such as a tag or `main~3`. The repository's branches are tried first. */
  async resolve(name: string, branch: string): Promise<string | undefined> {
    const spelt = name.replace(/^HEAD(?=$|[~^])/, () => branch);
    for (const candidate of [`refs/remotes/origin/${spelt}`, spelt]) {
      const { ok, output } = await this.git([
        "rev-parse",
        "--verify",
        "--end-of-options",
        `${candidate}^{commit}`,
      ]);
      if (ok) return output;
    }
    return undefined;
  }

  /**
   * Gives a commit and its first parents, newest first. The list is empty if the clone does not have the
   * commit.
   */
  async ancestry(commit: string): Promise<string[]> {
    const { ok, output } = await this.git(["rev-list", "--first-parent", commit, "--"]);
    return ok ? output.split("\n") : [];
  }

  /** Leaves exactly the commit's files, and nothing of what earlier tests wrote. */
  async switchTo(commit: string): Promise<Revision> {
    const action = `check out ${commit}`;
    await this.gitOrRefuse(action, ["checkout", "-q", "--force", "--detach", commit, "--"]);
    await this.gitOrRefuse(action, ["clean", "-q", "-ffdx"]);
    const subject = await this.gitOrRefuse(action, ["log", "-1", "--no-show-signature", "--format=%s"]);
    return { commit, subject };
  }

  /** Gives the files that the commit does not have, whether or not git ignores them. */
  async untrackedFiles(): Promise<string[]> {
    return (await this.gitOrRefuse("list the checkout's files", ["ls-files", "--others", "-z"]))
      .split("\0")
      .filter(Boolean);
  }

  private async gitOrRefuse(action: string, args: readonly string[], cwd?: string): Promise<string> {
    const { ok, output, stderr } = await announceWait(
      `git to ${action}`,
      this.options.onWait,
      this.git(args, cwd),
    );
    if (ok) return output;
    const cause =
      /^(?:fatal|error): (.*)/m.exec(stderr)?.[1] ??
      (stderr
        .trim()
        .split(/[\r\n]/)
        .at(-1) ||
        "git failed");
    throw new Refusal(`cannot ${action}: ${cause}`);
  }

  private async git(args: readonly string[], cwd?: string): Promise<GitResult> {
    // Were .git to go missing, git would otherwise work on whichever repository holds the build directory.
    const repository = cwd ? {} : { GIT_DIR: join(this.path, ".git"), GIT_WORK_TREE: this.path };
    const { env, signal, timeoutMs } = this.options;
    signal.throwIfAborted();
    const child = spawn("git", [...GIT_CONFIG_FLAGS, ...args], {
      cwd: cwd ?? this.path,
      env: { ...env, ...NO_OUTER_REPOSITORY, ...repository, GIT_TERMINAL_PROMPT: "0" },
      stdio: ["ignore", "pipe", "pipe"],
    });
    const limitMs = args.includes("--progress")
      ? Math.min(timeoutMs || Infinity, REMOTE_SILENCE_MS)
      : LOCAL_SILENCE_MS;
    const giveUp = new AbortController();
    const abandon = (): void => giveUp.abort();
    const abandoned = once(giveUp.signal, "abort").then(() => undefined);
    const silence = setTimeout(abandon, limitMs);
    signal.addEventListener("abort", abandon);
    let stderr = "";
    child.stderr.setEncoding("utf8").on("data", (chunk) => {
      stderr += chunk;
      silence.refresh();
    });
    const stderrClosed = new Promise((resolve) => child.stderr.once("close", resolve));
    try {
      const finished = await Promise.race([
        Promise.all([once(child, "exit"), text(child.stdout)]),
        abandoned,
      ]);
      signal.throwIfAborted();
      if (!finished) return { ok: false, output: "", stderr: `git was silent for ${limitMs / 1000}s` };
      const [[code], output] = finished;
      if (code !== 0) await Promise.race([stderrClosed, sleep(STDERR_DRAIN_MS, undefined, { ref: false })]);
      return { ok: code === 0, output: output.trim(), stderr };
    } catch (error) {
      signal.throwIfAborted();
      throw new Refusal(`cannot run git: ${causeOf(error)}`);
    } finally {
      clearTimeout(silence);
      signal.removeEventListener("abort", abandon);
      // Closing the sandbox ends a git that ignores this signal, and whatever git started.
      signalChild(child, "SIGTERM");
      child.stdout.destroy();
      child.stderr.destroy();
    }
  }
}
