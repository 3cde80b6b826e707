import { mkdirSync, rmSync } from "node:fs";
import { availableParallelism } from "node:os";
import { join } from "node:path";
import { causeOf, Refusal } from "../base/errors.ts";
import { removeTree } from "../base/files/remove-tree.ts";
import type { Home } from "../base/home.ts";
import { DAEMON_ENTITY, type Logs } from "../base/log.ts";
import type { Compiled } from "../base/process/native-programs.ts";
import { nativeProgram, untriedProgram } from "../base/process/native-programs.ts";
import { Pipes } from "../base/process/pipes.ts";
import { ContainerLocks } from "../hook/lock/container-locks.ts";
import { FairLock } from "../hook/lock/fair-lock.ts";
import { LongWaits } from "../hook/lock/long-waits.ts";
import type { HookLock } from "../hook/lock/shared-lock.ts";
import { SharedLock } from "../hook/lock/shared-lock.ts";
import { type HookRunner, ProcessRunner } from "../hook/runner.ts";
import { installJujuExec, installShim, type Shim } from "../hook/shim/install.ts";
import { ToolSocket } from "../hook/shim/tool-socket.ts";
import { Containers } from "../machine/containers.ts";
import { DebugShells } from "../machine/debug-shells.ts";
import type { Provider } from "../machine/instance.ts";
import { type Launcher, NativeLauncher, nodeLauncher } from "../machine/local/launchers.ts";
import type { LocalProviderOptions } from "../machine/local/provider.ts";
import { LocalProvider } from "../machine/local/provider.ts";
import { SERVER_FILE } from "../machine/preload/dispatch.ts";
import { serveTool } from "../tools/serve.ts";
import { TOOLS } from "../tools/table.ts";

/** The runtime holds what this host needs in order to run hooks. */
export interface HookRuntime {
  readonly lock: FairLock;
  readonly longWaits: LongWaits;
  /** This wraps `lock` so that jobs on different machines can share one hold of it. */
  readonly sharedLock: HookLock;
  readonly containerLocks: ContainerLocks;
  readonly containers: Containers;
  /** This has the host's tool socket and each container's, by their paths. */
  readonly toolSockets: Map<string, ToolSocket>;
  readonly runner: HookRunner;
  readonly provider: Provider;
  readonly shells: DebugShells;
  readonly shim: Shim;
  readonly toolsDirectory: string;
  readonly socketPath: string;
  /** Closes the launcher, the tools' socket and the lock. It must be called only when no hook is running. */
  close(): Promise<void>;
}

export interface HookRuntimeOptions extends Pick<LocalProviderOptions, "home" | "boot" | "environment"> {
  /** This directory holds the package's build output. */
  readonly assets: string;
}

export async function openHookRuntime(
  { home, assets, environment, boot }: HookRuntimeOptions,
  logs: Logs,
): Promise<HookRuntime> {
  const log = logs(DAEMON_ENTITY);
  // The lock is opened first, since that ends any hook that a dead daemon left running.
  const longWaits = new LongWaits();
  const lock: FairLock = await FairLock.open(home.hookLock, (holder) => longWaits.began(holder, lock)).catch(
    (error) => {
      throw new Refusal(`cannot use ${home.hookLock} for the hook lock: ${causeOf(error)}`);
    },
  );

  await removeTree(home.hookRuntime);
  const toolsDirectory = join(home.hookRuntime, "tools");
  const { shim, launcher, pipes } = await preparePrograms(
    home,
    assets,
    toolsDirectory,
    environment.CHARMER_SHIM,
  );
  installJujuExec(toolsDirectory, assets);
  const socket = await ToolSocket.listen(join(home.hookRuntime, "tools.sock"), serveTool);
  const toolSockets = new Map([[socket.path, socket]]);
  const shells = new DebugShells();
  const containers = new Containers({ home, assets, shells, toolNames: [...TOOLS.keys()] });
  const preloadSockets = join(home.hookRuntime, "preload");
  let preload: Compiled | undefined;
  const local = new LocalProvider({
    home,
    boot,
    environment,
    launcher,
    shells,
    pipes,
    tools: { directory: toolsDirectory, socket: socket.path, socketOnHost: socket.path },
    relay: () => nativeProgram(join(assets, "relay.c"), home.shimCache),
    preloadPaths() {
      if (!preload) {
        preload = nativeProgram(join(assets, "preload.c"), home.shimCache);
        if ("cause" in preload)
          log("WARNING", "preload", `python-preload has no effect, because ${preload.cause}`);
      }
      return "path" in preload
        ? { client: preload.path, server: join(assets, SERVER_FILE), sockets: preloadSockets }
        : undefined;
    },
  });
  return {
    lock,
    longWaits,
    shells,
    sharedLock: new SharedLock(lock, availableParallelism()),
    containerLocks: new ContainerLocks(),
    containers,
    toolSockets,
    runner: new ProcessRunner(toolSockets),
    provider: {
      instanceOf: (name) =>
        name.container ? containers.instanceOf(name, name.container) : local.instanceOf(name),
    },
    shim,
    toolsDirectory,
    socketPath: socket.path,
    close() {
      longWaits.close();
      launcher.close();
      containers.close();
      socket.close();
      rmSync(preloadSockets, { recursive: true, force: true, maxRetries: 3 });
      return lock.close();
    },
  };
}

/** Installs the hook tools, and chooses the launcher. Each is the package's own if that runs, or else the next best. */
async function preparePrograms(
  home: Home,
  assets: string,
  tools: string,
  wantedShim: string | undefined,
): Promise<{ shim: Shim; launcher: Launcher; pipes: Pipes }> {
  const directory = join(home.hookRuntime, "pipes");
  mkdirSync(directory, { recursive: true, mode: 0o700 });
  const install = (chosen?: string): Shim =>
    installShim(tools, [...TOOLS.keys()], { assets, cache: home.shimCache, wanted: wantedShim, chosen });

  const [ownShim, ownLauncher] = ["shim.c", "launcher.c"].map((name) => untriedProgram(join(assets, name)));
  if (ownShim && ownLauncher && (wantedShim || "c") === "c") {
    const [launcher, firstPipes] = [
      new NativeLauncher(ownLauncher),
      [join(directory, "out"), join(directory, "err")],
    ];
    // The trial seldom fails, so the tools are installed while it runs.
    const [hasPassed, shim] = await Promise.all([launcher.tryOut(ownShim, firstPipes), install(ownShim)]);
    if (hasPassed) return { shim, launcher, pipes: new Pipes(directory, firstPipes) };
    launcher.close();
    await removeTree(tools);
  }
  const shim = install();
  const native = shim.kind === "c" ? nativeProgram(join(assets, "launcher.c"), home.shimCache) : undefined;
  const launcher = native && "path" in native ? new NativeLauncher(native.path) : nodeLauncher;
  return { shim, launcher, pipes: new Pipes(directory) };
}
