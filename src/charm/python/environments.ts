import { createHash, randomUUID } from "node:crypto";
import { setMaxListeners } from "node:events";
import { existsSync, mkdirSync, readdirSync, readFileSync, renameSync, statSync, utimesSync } from "node:fs";
import { mkdir, rename } from "node:fs/promises";
import { basename, join } from "node:path";
import { Refusal } from "../../base/errors.ts";
import { writeDurably } from "../../base/files/durable-writes.ts";
import { flushFileSystem } from "../../base/files/flush-file-system.ts";
import { CLOSED } from "../../base/files/home-access.ts";
import { removeTree } from "../../base/files/remove-tree.ts";
import { findProgram } from "../../base/process/find-program.ts";
import { SharedWork } from "../../base/shared-work.ts";
import type { CharmLibrary } from "../library/library.ts";
import type { BuildRequest, Installer } from "./build.ts";
import { buildEnvironment } from "./build.ts";
import { indexSettingsIn } from "./index-settings.ts";
import type { Interpreter } from "./interpreter.ts";
import { describePython } from "./interpreter.ts";
import type { PythonNeeds } from "./needs.ts";
import { NEEDS_FILE } from "./needs.ts";

/** An environment that no charm needs is kept this long, since authors remove a charm only to deploy it again. */
const UNUSED_MS = 60 * 60_000;
const BASES_FILE = "bases.json";

export type EnvironmentRequest = Omit<BuildRequest, "installer"> & {
  readonly installer?: Installer | undefined;
};

/** Keeps the Python environments of this host's charms, and the bytecode of packed ones. Each is named after all that it was made from. */
export class PythonEnvironments {
  private readonly builds = new SharedWork<string>();
  private readonly drafts = new Set<string>();
  private readonly closing = new AbortController();
  /** This is how the last deploy would have installed packages. Agents that build later do the same. */
  private installer: Installer = { settings: indexSettingsIn(process.env) };
  private host: Promise<Interpreter> | undefined;

  constructor(
    private readonly root: string,
    private readonly library: CharmLibrary,
  ) {
    // Every unit that waits for bytecode listens.
    setMaxListeners(0, this.closing.signal);
  }

  /** Gives the needs of a charm in the library, if charmer makes its environment. */
  needsOf(digest: string): PythonNeeds | undefined {
    const path = this.library.pathOf(digest, NEEDS_FILE);
    return existsSync(path) ? JSON.parse(readFileSync(path, "utf8")) : undefined;
  }

  /** Describes the `python3` that this host's hooks find. `otherwise` is a Python to use if they find none. */
  hostInterpreter(otherwise?: string): Promise<Interpreter> {
    const python = this.host ? undefined : (findProgram("python3") ?? otherwise);
    if (python) this.host = describePython(python);
    this.host?.catch(() => (this.host = undefined));
    return (
      this.host ??
      Promise.reject(new Refusal("there is no python3 on PATH; install it, or set CHARMER_PYTHON"))
    );
  }

  /** Says which Python the last container of an image had. */
  knownInterpreter(engine: string, base: string): Interpreter | undefined {
    return this.knownBases()[`${engine} ${base}`];
  }

  /** Notes which Python the containers of an image have, or that this is no longer known. */
  noteInterpreter(engine: string, base: string, interpreter: Interpreter | undefined): void {
    const known = this.knownBases();
    if (JSON.stringify(known[`${engine} ${base}`]) === JSON.stringify(interpreter)) return;
    mkdirSync(this.root, { recursive: true, mode: CLOSED });
    writeDurably(
      join(this.root, BASES_FILE),
      JSON.stringify({ ...known, [`${engine} ${base}`]: interpreter }),
    );
  }

  has(needs: PythonNeeds, target: Interpreter): boolean {
    return existsSync(this.pathOf(needs, target));
  }

  /** Gives the path of an environment, and builds it first if there is none. Those who ask at once share one build. */
  async provide({ installer, ...request }: EnvironmentRequest): Promise<string> {
    this.installer = installer ?? this.installer;
    const path = this.pathOf(request.needs, request.target);
    if (!existsSync(path))
      await this.builds.join(path, request, (onProgress) =>
        this.build(path, { ...request, installer: this.installer, signal: this.closing.signal, onProgress }),
      );
    touch(path);
    return path;
  }

  hasBytecode(charm: string, maker: string): boolean {
    return existsSync(this.bytecodePath(charm, maker));
  }

  /** Gives the path of the archive of a charm's bytecode, and has it compiled if `maker`, which names a Python, has made none. */
  async provideBytecode(
    charm: string,
    maker: string,
    compile: (closing: AbortSignal) => Promise<Buffer>,
  ): Promise<string> {
    const [path, { signal }] = [this.bytecodePath(charm, maker), this.closing];
    if (!existsSync(path))
      await this.builds.join(path, { signal, onProgress() {} }, async () => {
        const archive = await compile(signal);
        mkdirSync(this.root, { recursive: true, mode: CLOSED });
        writeDurably(path, archive);
        return path;
      });
    touch(path);
    return path;
  }

  /** Deletes what a crash left, and the environments that have long been unused, with their copies in `otherDirectories`. */
  async collect(charms: Iterable<string>, otherDirectories: readonly string[]): Promise<void> {
    const used = new Set([...charms].flatMap((digest) => [digest, this.needsOf(digest)?.digest]));
    const unused: string[] = [];
    for (const name of existsSync(this.root) ? readdirSync(this.root) : []) {
      const path = join(this.root, name);
      if (name.startsWith(BASES_FILE) || this.drafts.has(path)) continue;
      if (used.has(name.split("-", 1)[0])) touch(path);
      else if (name.startsWith("draft-") || Date.now() - statSync(path).mtimeMs > UNUSED_MS) {
        // Nobody must take a half-deleted environment for a whole one.
        const draft = this.newDraft();
        renameSync(path, draft);
        unused.push(draft, ...otherDirectories.map((directory) => join(directory, basename(path))));
      }
    }
    for (const path of unused) await removeTree(path);
  }

  /** Ends the builds that are under way. */
  close(): void {
    this.closing.abort(new Refusal("the daemon is stopping"));
  }

  private async build(path: string, request: BuildRequest): Promise<string> {
    const draft = this.newDraft();
    const [environment, scratch] = [join(draft, "environment"), join(draft, "scratch")];
    this.drafts.add(draft);
    try {
      await mkdir(scratch, { recursive: true, mode: CLOSED });
      await buildEnvironment(environment, scratch, request);
      // An environment is never looked over again, so a power cut must not leave one with empty files.
      await flushFileSystem(environment);
      await rename(environment, path);
      return path;
    } finally {
      await removeTree(draft).finally(() => this.drafts.delete(draft));
    }
  }

  private pathOf({ digest }: PythonNeeds, { executable, version, machine, glibc }: Interpreter): string {
    return join(this.root, `${digest}-${version}-${shortDigest([executable, machine, glibc].join(" "))}`);
  }

  private bytecodePath(charm: string, maker: string): string {
    return join(this.root, `${charm}-bytecode-${shortDigest(maker)}.tar`);
  }

  private knownBases(): Record<string, Interpreter | undefined> {
    const path = join(this.root, BASES_FILE);
    return existsSync(path) ? JSON.parse(readFileSync(path, "utf8")) : {};
  }

  private newDraft(): string {
    return join(this.root, `draft-${randomUUID()}`);
  }
}

function shortDigest(text: string): string {
  return createHash("sha256").update(text).digest("hex").slice(0, 8);
}

function touch(path: string): void {
  utimesSync(path, new Date(), new Date());
}
