/** A controller at work: the models of one store, and the answers to requests about them. */

import { digestsOf } from "../../api/controller-link.ts";
import type { Method } from "../../api/requests/table.ts";
import { descriptorOf } from "../../api/requests/table.ts";
import { Refusal } from "../../base/errors.ts";
import { applicationOf } from "../../base/names.ts";
import type { Principal, Reach } from "../../controller/access/access.ts";
import { Access } from "../../controller/access/access.ts";
import type { Handler, Handlers, HandlersIn, Router } from "../../controller/api-server.ts";
import { isSealedKey } from "../../controller/commits.ts";
import { agentHandlers } from "../../controller/handlers/agents.ts";
import type { Services } from "../../controller/handlers/dependencies.ts";
import { modelsHandlers } from "../../controller/handlers/models.ts";
import { modelHandlers } from "../../controller/handlers/table.ts";
import type { Controller } from "../../controller/model-controller.ts";
import { Models } from "../../controller/models.ts";
import { unitFacts } from "../../controller/views/unit-facts.ts";
import { ModelHost } from "../../host/model-host.ts";
import { digestsInUse } from "../../model/topology/charms.ts";
import { HOST_MACHINE, hostOfUnit, unitsOnHost } from "../../model/topology/hosts.ts";
import { upgradeStore } from "../../store/format.ts";
import { keyFile, sealing } from "../../store/sealed.ts";
import type { Store } from "../../store/store.ts";
import { shared } from "../../store/store.ts";
import type { ActiveController, Groundwork } from "../dependencies.ts";
import { Collector } from "../library/collector.ts";
import { logStream } from "../log/log-stream.ts";

export interface SeatSetting {
  readonly raw: Store;
  readonly reach: Reach | undefined;
  /** Machine 0's. */
  readonly hostAddress: string;
  /** Whether machine 0's agents run in this process. */
  readonly hasOwnHost: boolean;
  /** Whether they run on this host at all. */
  readonly hasLocalMachines: boolean;
  readonly library: Services["library"];
  /** Gets something for the library from another controller, if one has it. */
  fetch?(digest: string): Promise<void>;
}

export class Seat implements ActiveController {
  static async open(ground: Groundwork, setting: SeatSetting): Promise<Seat> {
    const { home, clock, log, logbook, library, means } = ground;
    const store = shared(sealing(setting.raw, keyFile(home.secretKey), isSealedKey));
    await upgradeStore(store);
    const collector = new Collector(library, clock, () => seat.digestsInUse(), log);
    const startHost = (controller: Controller): ModelHost =>
      new ModelHost(controller.info, controller.link(), means, (entity) =>
        logbook.for(entity, controller.info.uuid),
      );
    const models = await Models.open({
      store,
      clock,
      log,
      hostAddress: setting.hostAddress,
      ...(setting.hasOwnHost && { startHost }),
      onUnused: () => collector.soon(),
    });
    const seat: Seat = new Seat(
      ground,
      setting,
      models,
      await Access.open(store, models, setting.reach),
      collector,
    );
    collector.soon();
    return seat;
  }

  private constructor(
    private readonly ground: Groundwork,
    readonly setting: SeatSetting,
    readonly models: Models,
    readonly access: Access,
    private readonly collector: Collector,
  ) {}

  /** For this host's own commands. */
  readonly route: Router = (method, model) => this.operate(method, model, HOST_MACHINE);

  /** `host` is the one that the operator is on, if it is one of the model's. */
  private operate<M extends Method>(method: M, model: string | undefined, host?: string): Handler<M> {
    const { home, logbook } = this.ground;
    const controllerHandlers = (): HandlersIn<"controller"> => ({
      ...modelsHandlers(this.models, home),
      ...this.access.handlers(),
      logs: logStream(logbook, this.models),
    });
    const { scope } = descriptorOf(method);
    if (scope === "daemon" || scope === "agent") refuse(`${method} cannot be called over this connection`);
    const handlers =
      scope === "controller"
        ? controllerHandlers()
        : modelHandlers({ controller: this.models.find(model), library: this.setting.library, home }, host);
    return (handlers as Handlers)[method];
  }

  /** For one connection from the network. */
  routeFor(principal: Principal): Router {
    if (principal.kind === "operator") return (method, model) => this.operate(method, model);
    let session: HandlersIn<"agent"> | undefined;
    return (method, model) => {
      if (descriptorOf(method).scope !== "agent") {
        if (principal.kind === "host") return this.forHost(principal, method);
        return this.operate(method, model, principal.hasLocalMachines ? HOST_MACHINE : undefined);
      }
      if (principal.kind === "controller" && !principal.hasLocalMachines)
        refuse("the local machines are on another controller's host");
      const { controller, machine: host } =
        principal.kind === "host"
          ? principal
          : { controller: this.models.find(model), machine: HOST_MACHINE };
      session ??= agentHandlers({
        controller,
        host,
        logs: (entity) => this.ground.logbook.for(entity, controller.info.uuid),
      });
      return (session as Handlers)[method];
    };
  }

  digestsInUse(): Set<string> {
    return new Set(this.models.all().flatMap(({ model }) => digestsInUse(model)));
  }

  async completeLibrary(): Promise<void> {
    const lacking = (): string[] =>
      [...this.digestsInUse()].filter((digest) => !this.ground.library.has(digest));
    for (const digest of lacking()) await this.setting.fetch?.(digest);
    const [digest] = lacking();
    if (digest)
      throw new Refusal(`the library lacks ${digest}, which is in use; start the controller that has it`);
  }

  unitsElsewhere(): string[] {
    return this.models.all().flatMap(({ model }) =>
      model.units
        .all()
        .map(({ name }) => name)
        .filter((name) => !this.setting.hasLocalMachines || hostOfUnit(model, name) !== HOST_MACHINE),
    );
  }

  blockDevices(): string[] {
    return this.models
      .all()
      .flatMap(({ model }) => model.storage.all().flatMap(({ device }) => device ?? []));
  }

  mayRead(principal: Principal, digest: string): boolean {
    if (principal.kind !== "host") return true;
    const { model } = principal.controller;
    return unitsOnHost(model, principal.machine).some((unit) =>
      digestsOf(unitFacts(model, unit)).includes(digest),
    );
  }

  async close(): Promise<void> {
    await this.models.stopAgents();
    await this.collector.stop();
    await this.models.close();
  }

  /** A cron job or a workload on a host may run commands on that host's own units, and a person there debug them. */
  private forHost<M extends Method>(
    { controller, machine }: Extract<Principal, { kind: "host" }>,
    method: M,
  ): Handler<M> {
    const { model, info } = controller;
    if (method !== "exec" && method !== "debugHook")
      refuse(`this is the host of machine ${machine}, which can only exec and debug-hook on its own units`);
    const isOwn = (name: string): boolean => {
      const leader = name.endsWith("/leader") && model.leaderships.get(applicationOf(name))?.leader;
      return model.units.get(leader || name)?.machine === machine;
    };
    const debugHook: Handler<"debugHook"> = (params, exchange) => {
      if (!isOwn(params.unit)) refuse(`machine ${machine} can only debug its own units`);
      return this.operate("debugHook", info.name, machine)(params, exchange);
    };
    const exec: Handler<"exec"> = (params, exchange) => {
      if (params.applications.length + params.machines.length > 0 || !params.units.every(isOwn))
        refuse(`machine ${machine} can only exec on its own units`);
      return this.route("exec", info.name)(params, exchange);
    };
    return (method === "exec" ? exec : debugHook) as Handler<M>;
  }
}

function refuse(cause: string): never {
  throw new Refusal(`permission denied: ${cause}`);
}
