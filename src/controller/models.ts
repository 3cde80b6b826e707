/** This file keeps every model of a store open, each with its controller and this host's agents for it. */

import { randomUUID } from "node:crypto";
import { DEFAULT_MODEL, shortModelName } from "../api/model-names.ts";
import type { UndeletedStorage } from "../api/reports.ts";
import type { Clock } from "../base/clock.ts";
import { causeOf, Refusal } from "../base/errors.ts";
import type { Log } from "../base/log.ts";
import { sortedBy } from "../base/names.ts";
import { Semaphore } from "../base/semaphore.ts";
import { quote } from "../base/text.ts";
import type { ModelHost } from "../host/model-host.ts";
import { namePrefix } from "../machine/container/names.ts";
import { notFound } from "../model/core/find.ts";
import type { RemovalLife } from "../model/core/life.ts";
import { checkModelConfig, engineOf } from "../model/core/model-config.ts";
import { isStranded } from "../model/storage/storage.ts";
import { HOST_MACHINE, hostsOf, isLost, unitsOnHost } from "../model/topology/hosts.ts";
import type { StorageFate } from "../model/topology/removal.ts";
import { endModel } from "../model/topology/removal.ts";
import { wakeUnitsOn } from "../model/topology/units.ts";
import type { Store } from "../store/store.ts";
import type { Bag } from "../values/bag.ts";
import { merged } from "../values/bag.ts";
import { Bridge } from "./bridge.ts";
import { keysOfModel } from "./commits.ts";
import { ModelController } from "./model-controller.ts";

export interface ModelsOptions {
  readonly store: Store;
  readonly clock: Clock;
  /** This is the address of machine 0. */
  readonly hostAddress: string;
  readonly log: Log;
  /** Starts machine 0's agents for a model. It is absent where they attach like those of any other host. */
  startHost?(controller: ModelController): Pick<ModelHost, "stop" | "interrupt">;
  /** This is called when charms or resources may have fallen out of use. */
  onUnused(): void;
}

interface OpenModel {
  readonly controller: ModelController;
  readonly host: Pick<ModelHost, "stop" | "interrupt"> | undefined;
  /** This promise is set once the model is dying and empty, and resolves when the model has gone. */
  ending?: Promise<ModelLeftovers> | undefined;
  /** This aborts when the model's changes are no longer to be observed. */
  readonly observing: AbortController;
}

/** This describes what is left on disk of a model that has been destroyed. */
export interface ModelLeftovers {
  /** This says where the model's storage is, if the storage was to be kept. */
  readonly released: string | undefined;
  readonly undeleted: UndeletedStorage[];
}

/**
 * This key holds the controller's uuid. It exists from the first start on, so that the default model is made once and
 * not whenever it is missing.
 */
const IDENTITY_KEY = "controller";

/** This key holds the config that every new model starts with. */
const DEFAULTS_KEY = "model-defaults";

/** A restore leaves this key in the store, so that the next controller starts the restored units again. */
export const RESTORED_KEY = "restored";

export class Models {
  private readonly byName = new Map<string, OpenModel>();
  private readonly opening = new Set<string>();
  /** This target dispatches `change` when a model comes or goes. */
  readonly events = new EventTarget();
  private readonly closing = new AbortController();
  private readonly defaultsTurn = new Semaphore();
  readonly bridge: Bridge;

  static async open(options: ModelsOptions): Promise<Models> {
    const { store } = options;
    const [identity] = await store.load(IDENTITY_KEY);
    const models = new Models(options, (identity?.[1] as { uuid: string } | undefined)?.uuid ?? randomUUID());
    const names = new Set((await store.keys("model/")).map((key) => key.split("/", 2)[1] ?? ""));
    if (!identity) names.add(DEFAULT_MODEL);
    // Every model is loaded before any agent starts, so that a store that cannot be read is left as it is.
    const controllers: ModelController[] = [];
    for (const name of names)
      controllers.push(await ModelController.open(store, name, options.clock, options.hostAddress));
    if (!identity) await store.commit([[IDENTITY_KEY, { uuid: models.uuid }]]);
    if ((await store.keys(RESTORED_KEY)).length > 0) {
      for (const controller of controllers)
        await controller.commit((model) => wakeUnitsOn(model, HOST_MACHINE));
      await store.commit([[RESTORED_KEY, undefined]]);
    }
    for (const controller of controllers) models.start(controller);
    return models;
  }

  private constructor(
    private readonly options: ModelsOptions,
    /** This uuid identifies the controller itself, and not any of its models. */
    readonly uuid: string,
  ) {
    this.bridge = new Bridge(options.clock, options.log);
  }

  all(): ModelController[] {
    return sortedBy(this.byName.values(), ({ controller }) => controller.info.name).map(
      ({ controller }) => controller,
    );
  }

  find(name: string = DEFAULT_MODEL): ModelController {
    return this.findOpen(name).controller;
  }

  async add(name: string, config: Bag): Promise<void> {
    if (name.length > 128)
      throw new Refusal(`a model's name can have at most 128 characters, and this has ${name.length}`);
    if (!/^[a-z\d][a-z\d-]*$/.test(name))
      throw new Refusal(
        `${quote(name)} is not a valid model name; use lower-case letters, digits and hyphens`,
      );
    if (this.byName.has(name) || this.opening.has(name))
      throw new Refusal(`model ${quote(name)} already exists`);
    const { store, clock, hostAddress } = this.options;
    this.opening.add(name);
    const opening = this.defaults().then((defaults) =>
      ModelController.open(store, name, clock, hostAddress, merged(defaults, config)),
    );
    this.start(await opening.finally(() => this.opening.delete(name)));
  }

  async defaults(): Promise<Bag> {
    const [record] = await this.options.store.get([DEFAULTS_KEY]);
    return (record?.[1] as Bag | undefined) ?? [];
  }

  changeDefaults(changes: Bag): Promise<void> {
    checkModelConfig(changes);
    return this.defaultsTurn.run(async () =>
      this.options.store.commit([[DEFAULTS_KEY, merged(await this.defaults(), changes)]]),
    );
  }

  /**
   * Destroys a model, and resolves to what is left of it when it has gone. Resolves to false when the model cannot go
   * until a failed hook is resolved.
   */
  async destroy(
    name: string,
    life: RemovalLife,
    fate: StorageFate,
    signal: AbortSignal,
  ): Promise<false | ModelLeftovers> {
    const open = this.findOpen(name);
    const { controller } = open;
    if (!open.ending) await controller.commit((model) => endModel(model, life, fate));
    this.endIfEmpty(open);
    const { model } = controller;
    const hosts = hostsOf(model);
    const lostHost = (): string | undefined =>
      life === "forced"
        ? undefined
        : hosts.find((host) => isLost(model, host) && unitsOnHost(model, host).length > 0);
    await controller.until(
      () => open.ending !== undefined || controller.isSettled() || lostHost() !== undefined,
      signal,
    );
    const isEmpty = model.applications.all().length === 0;
    const lost = open.ending
      ? undefined
      : (lostHost() ?? (isEmpty ? hostWithDataToDelete(controller) : undefined));
    if (lost !== undefined)
      throw new Refusal(
        `machine ${lost} is out of reach; the model goes when it is back, or run this again with --force`,
      );
    const [fault] = open.ending ? [] : controller.containers.faults();
    if (fault)
      throw new Refusal(`the model cannot go yet, because of machine ${fault.machine}: ${fault.message}`);
    return open.ending ?? false;
  }

  /** Resolves when every agent has stopped. Running hooks may finish, until `interrupt` is called. */
  async stopAgents(): Promise<void> {
    this.closing.abort();
    for (const { observing, controller } of this.byName.values()) {
      observing.abort();
      controller.snapshots.close();
    }
    await Promise.all([...this.byName.values()].map(({ host }) => host?.stop()));
  }

  interrupt(): void {
    for (const { host } of this.byName.values()) host?.interrupt();
  }

  async close(): Promise<void> {
    await Promise.allSettled(
      [...this.byName.values()].map(({ controller, ending }) => ending ?? controller.close()),
    );
  }

  private findOpen(name: string): OpenModel {
    return (
      this.byName.get(shortModelName(name)) ?? notFound("model", name, [...this.byName.keys()], "models")
    );
  }

  private start(controller: ModelController): void {
    const open: OpenModel = {
      controller,
      host: this.options.startHost?.(controller),
      observing: new AbortController(),
    };
    if (this.closing.signal.aborted) {
      open.observing.abort();
      void open.host?.stop();
    }
    this.byName.set(controller.info.name, open);
    this.bridge.add(controller, open.observing.signal);
    this.events.dispatchEvent(new Event("change"));
    controller.observe((changes) => {
      this.endIfEmpty(open);
      if (
        changes.some(({ table, before }) => before && ["charms", "applications", "snapshots"].includes(table))
      )
        this.options.onUnused();
    }, open.observing.signal);
    this.endIfEmpty(open);
  }

  /**
   * Ends a dying model once nothing is left in it. The model's changes trigger this, so that a destruction goes on
   * after the client or the daemon that began it has gone.
   */
  private endIfEmpty(open: OpenModel): void {
    const { info, model } = open.controller;
    if (open.ending || info.life === "alive" || model.applications.all().length > 0) return;
    if (model.machines.all().some(({ container }) => container)) return;
    if (!open.controller.isSettled() || (info.life === "dying" && hostWithDataToDelete(open.controller)))
      return;
    open.ending = this.end(open);
    open.ending.catch((error) => {
      this.options.log("ERROR", "models", `cannot destroy the model ${info.name}: ${causeOf(error)}`);
      open.ending = undefined;
    });
  }

  /** Deletes a model from its hosts and from the store. A host that is out of reach keeps what it has of the model. */
  private async end({ controller, host, observing }: OpenModel): Promise<ModelLeftovers> {
    const { store } = this.options;
    const { info, model, hosts } = controller;
    const call = { kind: "clear-away", keepsStorage: info.keepsStorage } as const;
    const attached = hostsOf(model).filter((id) => hosts.isAttached(id));
    const { signal } = new AbortController();
    await controller.snapshots.deleteAllCopies().catch((error) => {
      throw new Refusal(
        `cannot delete the model's snapshots: ${causeOf(error)}; to leave them, add: --force`,
      );
    });
    const undeleted: UndeletedStorage[] = [];
    for (const storage of info.keepsStorage ? [] : model.storage.all().filter(({ device }) => !device)) {
      const { id, host: machine } = storage;
      if (hosts.canCall(machine))
        await hosts.call(machine, { kind: "destroy-storage", storage }, signal).catch((error) => {
          throw new Refusal(`cannot delete the storage ${id}: ${causeOf(error)}`);
        });
      else undeleted.push({ id, cause: `it is on the host of machine ${machine}, which is out of reach` });
    }
    await host?.stop();
    const places = await Promise.all(attached.map((id) => hosts.call(id, call, signal)));
    const volumes = info.keepsStorage && engineOf(model) === "lxd" && model.storage.all().length > 0;
    const released = volumes
      ? `LXD, as the volumes whose names begin with ${namePrefix(info.uuid)}`
      : places
          .flatMap((place, index) =>
            place
              ? `${place}${attached[index] === HOST_MACHINE ? "" : ` on machine ${attached[index]}`}`
              : [],
          )
          .join(", ") || undefined;
    await controller.close();
    await store.commit((await keysOfModel(store, info.name)).map((key) => [key, undefined]));
    observing.abort();
    this.byName.delete(info.name);
    this.bridge.remove(controller);
    this.events.dispatchEvent(new Event("change"));
    return { released, undeleted };
  }
}

/** Returns a host that is out of reach and has containers or storage which are to be deleted with the model. */
function hostWithDataToDelete({ info, model, hosts }: ModelController): string | undefined {
  if (model.machines.all().some(({ container }) => container) && !hosts.canCall(HOST_MACHINE))
    return HOST_MACHINE;
  if (info.keepsStorage) return undefined;
  return model.storage
    .all()
    .find((each) => !each.device && !isStranded(model, each) && !hosts.canCall(each.host))?.host;
}
