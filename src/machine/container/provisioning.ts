/** This file makes a container, or starts the one that a machine has, and sees it through its boot. */

import type { MachineFacts } from "../../api/controller-link.ts";
import { Refusal } from "../../base/errors.ts";
import { bounded, whenAborted } from "../../base/signals.ts";
import { parseConstraints } from "../../charm/input/constraints.ts";
import type { Provisioned } from "../../model/core/records.ts";
import { loopbackAddress } from "../../model/topology/machines.ts";
import type { Container } from "./container.ts";
import type { ContainerPlan, Engine } from "./engine.ts";
import { copyNameOf, hostnameOf, INSIDE } from "./names.ts";
import { FINISH_BOOT } from "./scripts.ts";
import { proxyVariables } from "./settings.ts";

/** The relay starts with the boot, so a container whose relay is silent for this long is not booting. */
const BOOT_SECONDS = 90;
/** The engine is asked this often whether a container that is silent still runs. */
const CHECK_MS = 2000;

export interface StartRequest {
  readonly facts: MachineFacts;
  /** This is true if the container has been made before, and so must not be made again. */
  readonly exists: boolean;
  readonly signal: AbortSignal;
  /** Writes the files that all containers share, and says where they are. */
  sharedFiles(): ContainerPlan["shared"];
  onProgress(message: string): void;
}

export interface Started {
  readonly boot: string;
  readonly address: string;
  readonly provisioned: Provisioned;
}

/** Somebody has deleted a container that had units' files. */
export class ContainerDeleted extends Refusal {}

export async function startContainer(container: Container, request: StartRequest): Promise<Started> {
  const { site, engineName: name } = container;
  const { model, machine } = request.facts;
  const shared = request.sharedFiles();
  // A container that may have written to its storage since a rollback must not get the snapshot's files a second time.
  const isRemade =
    machine.container.snapshot !== undefined &&
    site.isRemade(name) &&
    (await site.engine.stateOf(name)) !== "missing";
  const address =
    request.exists || isRemade ? await resume(container, request) : await launch(container, request, shared);

  request.onProgress("booting");
  const boot = await relayInTouch(container, request.signal);
  const subnet = address.replace(/\.\d+$/, "");
  const nameServer = site.engine.name === "lxd" ? `${subnet}.1` : "";
  const args = [hostnameOf(model.uuid, machine.id), machine.id, address, nameServer];
  await container.runScript(FINISH_BOOT, args, { signal: request.signal });
  const publicAddress = site.engine.isRootless
    ? loopbackAddress(model.uuid, Number(machine.id) + 1)
    : address;
  return { boot, address, provisioned: { name, publicAddress, cidr: `${subnet}.0/24`, mac: macOf(address) } };
}

async function launch(
  container: Container,
  request: StartRequest,
  shared: ContainerPlan["shared"],
): Promise<string> {
  const { site, engineName: name } = container;
  const { facts, signal, onProgress } = request;
  const { base, constraints, snapshot } = facts.machine.container;
  const copy = snapshot && copyNameOf(name, snapshot);
  // An earlier attempt may have stopped at any point, and nothing has been put in what it left.
  if (site.addressOf(name)) await site.engine.remove(name);
  container.relay.disconnect();
  container.isUntouched = !copy;

  const proxies = { ...proxyVariables(facts.model, ""), ...proxyVariables(facts.model, "juju-") };
  if (copy) site.shareAddress(copy, name);
  else await site.provideImage(base, { signal, proxies, onProgress });
  onProgress("making its container");
  const address = await site.reserveAddress(name);
  const { cores, mem } = parseConstraints(constraints);
  const lacking = cores || mem ? await site.engine.unenforceable() : [];
  const plan: ContainerPlan = {
    name,
    hostname: hostnameOf(facts.model.uuid, facts.machine.id),
    base,
    copy,
    address,
    mac: macOf(address),
    limits: {
      cores: lacking.includes("cores") ? undefined : cores,
      mem: lacking.includes("mem") ? undefined : mem,
    },
    shared: [
      ...shared,
      { source: container.sockets, target: INSIDE.sockets },
      { source: container.python, target: INSIDE.python },
    ],
  };
  await site.starts
    .run(async () => {
      await site.engine.launch(plan);
      if (!copy) return;
      site.noteRemade(name);
      await site.engine.start(name);
    }, signal)
    .catch((error) => {
      site.doubtNetwork();
      throw error;
    });
  return address;
}

async function resume(container: Container, { signal, onProgress }: StartRequest): Promise<string> {
  const { site, engineName: name, relay } = container;
  const { engine } = site;
  const address = site.addressOf(name);
  const state = address && (relay.boot === undefined ? await engine.stateOf(name) : "running");
  if (!address || state === "missing") throw new ContainerDeleted();
  if (state !== "running") {
    onProgress("starting its container");
    // What keeps other hosts out of the network does not outlast a reboot of this one.
    await site.reserveAddress(name);
    await site.starts.run(() => engine.start(name), signal);
  }
  return address;
}

/** Waits for the container's relay, and gives the id of its boot. */
async function relayInTouch(container: Container, signal: AbortSignal): Promise<string> {
  const { site, engineName: name, relay } = container;
  for (let waited = 0; ; waited += CHECK_MS) {
    await bounded({ signals: [signal], timeout: { ms: CHECK_MS, reason: () => new Error() } }, (limit) =>
      untilChanged(container, limit),
    );
    signal.throwIfAborted();
    if (relay.boot !== undefined) return relay.boot;
    const state = await site.engine.stateOf(name);
    if (relay.boot !== undefined) return relay.boot;
    if (state !== "running")
      throw new Refusal("its container stopped as it booted; its image must have systemd");
    if (waited >= BOOT_SECONDS * 1000)
      throw new Refusal(
        `its container has not booted in ${BOOT_SECONDS} seconds; its image must have systemd`,
      );
  }
}

function untilChanged(container: Container, signal: AbortSignal): Promise<void> {
  let unwatch = (): void => {};
  return new Promise<void>((resolve) => {
    if (container.relay.boot !== undefined) resolve();
    unwatch = container.watch(resolve);
    void whenAborted(signal).then(resolve);
  }).finally(() => unwatch());
}

/** An address always has the same MAC, so that no neighbour's cache is stale when the address is used again. */
function macOf(address: string): string {
  const bytes = address.split(".").map((part) => Number(part).toString(16).padStart(2, "0"));
  return ["02", "63", ...bytes].join(":");
}

/** Gives a warning for each of the constraints that will have no effect. */
export async function constraintWarningsFor(engine: Engine, text: string): Promise<string[]> {
  const constraints = parseConstraints(text);
  const lacking = constraints.cores || constraints.mem ? await engine.unenforceable() : [];
  const controllers = { mem: "memory", cores: "cpu" };
  return [
    ...lacking
      .filter((limit) => constraints[limit])
      .map(
        (limit) =>
          `${limit} is not enforced, because ${engine.name} has no ${controllers[limit]} controller here`,
      ),
    ...constraints.ignored.map((key) => `the constraint ${key} means nothing to a container`),
  ];
}
