import { mkdirSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import type { Login } from "../../api/sessions.ts";
import { causeOf, Refusal } from "../../base/errors.ts";
import { CLOSED } from "../../base/files/home-access.ts";
import { unitTag } from "../../base/names.ts";
import { encodeFrame } from "../../base/process/frames.ts";
import type { DebugShells } from "../debug-shells.ts";
import { type Exit, exitCause } from "../exit.ts";
import type {
  Environment,
  FileFacts,
  Instance,
  InstanceState,
  MachineName,
  ProcessRequest,
  ShellRequest,
  ToolPaths,
} from "../instance.ts";
import { COMMON_ENVIRONMENT, SYSTEM_PATH, TERMINATE_MS } from "../instance.ts";
import type { PreloadPaths } from "../preload/dispatch.ts";
import { SERVER_FILE } from "../preload/dispatch.ts";
import { RelayListener, RelayLost } from "../relay/listener.ts";
import { encodeCommand, TO_RELAY } from "../relay/protocol.ts";
import type { OutputListener, Relayed } from "../relay/relayed.ts";
import type { Volume } from "./engine.ts";
import { INSIDE, RELAY_SOCKET, TOOL_SOCKET } from "./names.ts";
import { inShell, sessionCommand } from "./scripts.ts";
import type { Site } from "./site.ts";

const ENVIRONMENT: Environment = {
  PATH: `${SYSTEM_PATH}:/snap/bin`,
  HOME: "/root",
  USER: "root",
  TMPDIR: "/tmp",
  ...COMMON_ENVIRONMENT,
};

/** A process that outlasts SIGKILL by this long is frozen with its container, and is given up. */
const KILL_WAIT_MS = 5000;

export interface ScriptOptions {
  readonly input?: AsyncIterable<Buffer>;
  readonly signal?: AbortSignal;
}

/**
 * This is the instance of a machine that is a container. Everything runs through the relay inside it, and the daemon
 * never touches its files. The machine's agent makes and starts it, and says when it is ready or down.
 */
export class Container implements Instance {
  readonly relay = new RelayListener(() => this.changed());
  /** This directory is mounted in the container, and holds the sockets of its relay and its hook tools. */
  readonly sockets: string;
  readonly toolSocket: string;
  /** This directory is mounted too, and holds the Python environments of its units' charms. */
  readonly python: string;
  /** This is true from a charm's request for a reboot until the machine's agent has shut the container down. */
  wantsReboot = false;
  isFrozen = false;
  /** This is true from when this daemon makes the container from its image until a charm or an operator runs anything in it. */
  isUntouched = false;
  private condition: InstanceState = { kind: "starting" };
  private readonly listeners = new Set<() => void>();
  /** These volumes are known to be mounted in this boot. */
  private readonly mounted = new Set<string>();

  constructor(
    readonly name: MachineName,
    /** The engine knows the container by this name. */
    readonly engineName: string,
    readonly site: Site,
    private readonly shells: DebugShells,
  ) {
    this.sockets = join(site.directoryOf(engineName), "sockets");
    this.python = site.pythonOf(engineName);
    this.toolSocket = join(this.sockets, TOOL_SOCKET);
  }

  /** The engine may still be freezing the container for a dead daemon. A relay that connected first would seem to be running. */
  async listen(): Promise<void> {
    await this.site.ready();
    mkdirSync(dirname(this.sockets), { recursive: true, mode: CLOSED });
    for (const path of [this.sockets, this.python]) mkdirSync(path, { recursive: true, mode: 0o755 });
    return this.relay.listen(join(this.sockets, RELAY_SOCKET));
  }

  /** A container that was declared up is so only for as long as its relay is in touch from that same boot. */
  state(): InstanceState {
    const { condition } = this;
    const isStale = condition.kind === "up" && (this.wantsReboot || condition.boot !== this.relay.boot);
    return isStale ? { kind: "starting" } : condition;
  }

  declare(condition: InstanceState): void {
    this.condition = condition;
    this.mounted.clear();
    this.changed();
  }

  watch(listener: () => void): () => void {
    this.listeners.add(listener);
    return () => this.listeners.delete(listener);
  }

  /** The relay ends a process whose daemon has died, so nothing needs to be tracked. */
  async run({ program, cwd, env, signal, onOutput, onExit }: ProcessRequest): Promise<Exit> {
    this.isUntouched = false;
    const argv = "path" in program ? [program.path, ...(program.args ?? [])] : inShell(program.script);
    try {
      const request = encodeCommand({ argv, cwd, env, input: "none" });
      const process = await this.relay.open(request, (stream, chunk) => void onOutput(stream, chunk));
      const exit = await endingOnAbort(process, signal);
      onExit?.();
      await process.closed;
      if (exit.kind === "unstartable") throw new Error(exit.cause);
      return exit;
    } catch (error) {
      // A hook whose machine has gone from under it is cut short, and has not failed.
      if (error instanceof RelayLost) return { kind: "signalled", signal: "SIGKILL" };
      return { kind: "unstartable", cause: `cannot start ${basename(argv[0] ?? "")}: ${causeOf(error)}` };
    }
  }

  /** Runs a script of charmer's own as root, and gives what it prints. It rejects with the script's last complaint. */
  async runScript(
    script: string,
    args: readonly string[],
    { input, signal }: ScriptOptions = {},
  ): Promise<Buffer> {
    const output = { stdout: [] as Buffer[], stderr: [] as Buffer[] };
    const argv = ["/bin/sh", "-c", script, "sh", ...args];
    const request = encodeCommand({ argv, cwd: "/", env: ENVIRONMENT, input: input ? "pipe" : "none" });
    const process = await this.relay.open(request, (stream, chunk) => void output[stream].push(chunk));
    try {
      for await (const chunk of input ?? []) await process.write(chunk);
      if (input) process.endInput();
      const exit = await (signal ? endingOnAbort(process, signal) : process.exit);
      await process.closed;
      if (exit.kind === "signalled") throw new RelayLost();
      const cause = exitCause(exit);
      if (cause) throw new Error(Buffer.concat(output.stderr).toString().trim().split("\n", 1)[0] || cause);
      return Buffer.concat(output.stdout);
    } finally {
      process.hangUp();
    }
  }

  async openSession(login: Login, onOutput: OutputListener): Promise<Relayed> {
    if (this.relay.boot === undefined)
      throw new Refusal(`machine ${this.name.id} is not running; see: charmer status`);
    this.isUntouched = false;
    return this.relay.open(encodeCommand(sessionCommand(login, ENVIRONMENT)), onOutput);
  }

  /** Connects to one of the container's ports from inside it. */
  connect(protocol: string, address: string, port: number, onOutput: OutputListener): Promise<Relayed> {
    return this.relay.open(encodeFrame(TO_RELAY.connect, `${protocol} ${address} ${port}`), onOutput);
  }

  openShell(request: ShellRequest): Promise<Exit> {
    return this.shells.run({ ...request, place: { ...request.place, container: this.name.id } });
  }

  async reboot(): Promise<void> {
    this.wantsReboot = true;
    this.changed();
  }

  /** Halts every process in the container until `thaw` is called. If the daemon dies first, the next one thaws it. */
  freeze(): Promise<void> {
    this.isFrozen = true;
    return this.site.engine.freeze(this.engineName);
  }

  async thaw(): Promise<void> {
    try {
      if ((await this.site.engine.stateOf(this.engineName)) === "frozen")
        await this.site.engine.start(this.engineName);
    } catch (error) {
      // Its agent then finds out what state it is in, and shows that.
      this.relay.disconnect();
      throw error;
    } finally {
      this.isFrozen = false;
      this.changed();
    }
  }

  destroy(): Promise<void> {
    return this.site.remove(this.engineName);
  }

  hasMounted({ name }: Volume): boolean {
    return this.mounted.has(name);
  }

  async mount(volume: Volume, mountPoint: string): Promise<void> {
    if (this.hasMounted(volume)) return;
    await this.site.engine.mount(this.engineName, volume, mountPoint);
    this.mounted.add(volume.name);
  }

  async unmount(volume: Volume): Promise<void> {
    this.mounted.delete(volume.name);
    if (!this.site.addressOf(this.engineName)) return;
    await this.site.ready();
    await this.site.engine.unmount(this.engineName, volume);
  }

  environment(): Environment {
    return ENVIRONMENT;
  }

  toolsFor(unit: string): ToolPaths {
    return {
      directory: join(dirname(INSIDE.tools), unitTag(unit)),
      socket: join(INSIDE.sockets, TOOL_SOCKET),
      socketOnHost: this.toolSocket,
    };
  }

  preloadPaths(): PreloadPaths {
    return {
      client: join(INSIDE.tools, ".preload"),
      server: join(INSIDE.tools, `.${SERVER_FILE}`),
      sockets: "/run/charmer-preload",
    };
  }

  inspect(paths: readonly string[]): Promise<FileFacts[]> {
    return this.relay.inspect(paths);
  }

  private changed(): void {
    for (const listener of this.listeners) listener();
  }
}

/** Resolves when a process has exited. If `signal` aborts first, its group gets SIGTERM and then SIGKILL. */
async function endingOnAbort(process: Relayed, signal: AbortSignal): Promise<Exit> {
  let timers: NodeJS.Timeout[] = [];
  const terminate = (): void => {
    process.signal("SIGTERM");
    timers = [
      setTimeout(() => process.signal("SIGKILL"), TERMINATE_MS),
      setTimeout(() => process.hangUp(), TERMINATE_MS + KILL_WAIT_MS),
    ];
  };
  if (signal.aborted) terminate();
  signal.addEventListener("abort", terminate);
  const exit = await process.exit;
  signal.removeEventListener("abort", terminate);
  for (const timer of timers) clearTimeout(timer);
  return exit;
}
