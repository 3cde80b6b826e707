/** This file lays out the butler's directory, locks it, and keeps the butler's state in it. */
import { existsSync, mkdirSync, realpathSync } from "node:fs";
import { join, resolve } from "node:path";
import { Refusal, withErrorPrefix } from "../../base/errors.ts";
import { decodeDocument, shellWord } from "../../base/text.ts";
import { Field } from "../../charm/spec/field.ts";
import { FairLock } from "../../hook/lock/fair-lock.ts";
import { loadYaml } from "../../values/yaml-load.ts";
import { orRefuse, readBytes, replaceFile } from "../files.ts";

const STATE_FILE = "butler.json";

export interface ButlerState {
  readonly repo: string;
  readonly branch: string;
  readonly command: string;
  /** The command's time limit is absent unless the user has set one. */
  readonly timeoutMs: number | undefined;
  /** `--since` is kept as it was typed, so that the same command line can be given again. */
  readonly since: string | undefined;
  /**
   * Testing goes on after this commit. It is absent while testing is to begin with the branch's first commit.
   */
  readonly commit: string | undefined;
  /** This is the number of the latest run, or zero before the first. */
  readonly run: number;
}

export class BuildDirectory {
  readonly checkout: string;
  readonly waterfall: string;
  readonly page: string;
  /** Whatever is unfinished lies here, and is moved into place when it is whole. */
  readonly scratch: string;

  /** Makes this process the directory's one butler until `release`. A dead butler's claim does not count. */
  static async claim(name: string): Promise<BuildDirectory> {
    orRefuse(`use ${name}`, () => mkdirSync(join(name, ".butler"), { recursive: true }));
    const root = realpathSync(name);
    const busy = (pid: number): Error => new Refusal(`another butler is at work in ${name} (pid ${pid})`);
    return new BuildDirectory(name, root, await FairLock.claim(join(root, ".butler/lock"), busy));
  }

  /** Refuses a first run that could not begin, or would overwrite something, before anything is created. */
  static check(name: string, repo: string | undefined): void {
    if (existsSync(join(name, STATE_FILE))) return;
    const taken = ["checkout", "waterfall", "waterfall.html"].find((part) => existsSync(join(name, part)));
    if (taken) throw new Refusal(`${join(name, taken)} is in the way: no butler has a record of making it`);
    if (!repo) throw missingRepoError(name);
  }

  private constructor(
    /** The name is the directory's path as the user typed it. */
    readonly name: string,
    readonly root: string,
    readonly release: () => Promise<void>,
  ) {
    this.checkout = join(root, "checkout");
    this.waterfall = join(root, "waterfall");
    this.page = join(root, "waterfall.html");
    this.scratch = join(root, ".butler/scratch");
  }

  /** Reads the saved state, which does not exist before the first run. */
  readState(): ButlerState | undefined {
    const file = join(this.name, STATE_FILE);
    if (!existsSync(file)) return undefined;
    const bytes = readBytes(file);
    return withErrorPrefix(file, () => {
      const state = new Field(loadYaml(decodeDocument(bytes), "juju"));
      const text = (key: string): string => state.at(key).string() || state.at(key).refuse("it is empty");
      const optional = (key: string): string | undefined => state.at(key).ifSet()?.string();
      return {
        repo: text("repo"),
        branch: text("branch"),
        command: text("command"),
        timeoutMs: state.at("timeoutMs").ifSet()?.integer(),
        since: optional("since"),
        commit: optional("commit"),
        run: state.at("run").integer(),
      };
    });
  }

  saveState(state: ButlerState): void {
    replaceFile(resolve(this.root, STATE_FILE), `${JSON.stringify(state, undefined, 2)}\n`);
  }
}

export function missingRepoError(directory: string): Refusal {
  return new Refusal(`the first run needs a repository: charmer butler ${shellWord(directory)} --repo URL`);
}
