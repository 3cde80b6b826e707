/** The active controller holds the models of one store, and answers the requests about them. */

import { digestsOf } from "../../api/controller-link.ts";
import type { BackupGaps } from "../../api/reports.ts";
import type { Method } from "../../api/requests/table.ts";
import { descriptorOf } from "../../api/requests/table.ts";
import { Refusal } from "../../base/errors.ts";
import { applicationOf } from "../../base/names.ts";
import type { ControllerEndpoint, Party } from "../../controller/access/access.ts";
import { Access } from "../../controller/access/access.ts";
import type { Handler, Handlers, HandlersIn, Router } from "../../controller/api-server.ts";
import { isSealedKey } from "../../controller/commits.ts";
import { agentHandlers } from "../../controller/handlers/agents.ts";
import type { HandlerDependencies } from "../../controller/handlers/dependencies.ts";
import { modelsHandlers } from "../../controller/handlers/models.ts";
import { modelHandlers } from "../../controller/handlers/table.ts";
import type { ModelController } from "../../controller/model-controller.ts";
import { Models } from "../../controller/models.ts";
import { unitFacts } from "../../controller/views/unit-facts.ts";
import { ModelHost } from "../../host/model-host.ts";
import type { Model } from "../../model/core/model.ts";
import { digestsInUse } from "../../model/topology/charms.ts";
import { HOST_MACHINE, hostOfUnit, unitsOnHost } from "../../model/topology/hosts.ts";
import { needsCopies } from "../../model/topology/snapshots.ts";
import { upgradeStore } from "../../store/format.ts";
import { keyFile, sealing } from "../../store/sealed.ts";
import type { Store } from "../../store/store.ts";
import { withSerialCommits } from "../../store/store.ts";
import type { BackupAccess, DaemonDependencies } from "../dependencies.ts";
import { LibraryCollector } from "../library/collector.ts";
import { logStream } from "../log/log-stream.ts";

export interface ActiveControllerOptions {
  readonly rawStore: Store;
  readonly endpoint: ControllerEndpoint | undefined;
  /** This is the address of machine 0. */
  readonly hostAddress: string;
  /** This is true if machine 0's agents run in this process, attached directly and not over the network. */
  readonly hasOwnHost: boolean;
  /** This is true if the local machines, such as machine 0, are on this host. */
  readonly hasLocalMachines: boolean;
  readonly library: HandlerDependencies["library"];
  /** Fetches a charm or resource into the library from another controller, if one has it. */
  fetch?(digest: string): Promise<void>;
}

export class ActiveController implements BackupAccess {
  static async open(deps: DaemonDependencies, options: ActiveControllerOptions): Promise<ActiveController> {
    const { home, clock, log, daemonLog, hostDeps } = deps;
    const store = withSerialCommits(sealing(options.rawStore, keyFile(home.secretKey), isSealedKey));
    await upgradeStore(store);
    const collector = new LibraryCollector(deps, () => activeController.digestsInUse());
    const startHost = (controller: ModelController): ModelHost =>
      new ModelHost(controller.info, controller.link(), hostDeps, (entity) =>
        daemonLog.for(entity, controller.info.uuid),
      );
    const models = await Models.open({
      store,
      clock,
      log,
      hostAddress: options.hostAddress,
      ...(options.hasOwnHost && { startHost }),
      onUnused: () => collector.collectSoon(),
    });
    const activeController: ActiveController = new ActiveController(
      deps,
      options,
      models,
      await Access.open(store, models, options.endpoint),
      collector,
    );
    collector.collectSoon();
    return activeController;
  }

  private constructor(
    private readonly deps: DaemonDependencies,
    readonly options: ActiveControllerOptions,
    readonly models: Models,
    readonly access: Access,
    private readonly collector: LibraryCollector,
  ) {}

  /** Routes the commands that are run on this controller's own host. */
  readonly route: Router = (method, model) => this.operatorHandler(method, model, HOST_MACHINE);

  /**
   * Returns the handler for an operator's request. `host` is the host that the operator is on, if it is one of the
   * model's.
   */
  private operatorHandler<M extends Method>(method: M, model: string | undefined, host?: string): Handler<M> {
    const { home, daemonLog, environments } = this.deps;
    const controllerHandlers = (): HandlersIn<"controller"> => ({
      ...modelsHandlers(this.models, home),
      ...this.access.handlers(),
      logs: logStream(daemonLog, this.models),
    });
    const { scope } = descriptorOf(method);
    if (scope === "daemon" || scope === "agent") refuse(`${method} cannot be called over this connection`);
    const handlers =
      scope === "controller"
        ? controllerHandlers()
        : modelHandlers(
            {
              controller: this.models.find(model),
              models: this.models,
              library: this.options.library,
              environments,
              home,
            },
            host,
          );
    return (handlers as Handlers)[method];
  }

  /** Returns the router for one connection from the network, which allows only what `party` may do. */
  routeFor(party: Party): Router {
    if (party.kind === "operator") return (method, model) => this.operatorHandler(method, model);
    let session: HandlersIn<"agent"> | undefined;
    return (method, model) => {
      if (descriptorOf(method).scope !== "agent") {
        if (party.kind === "host") return this.hostHandler(party, method);
        return this.operatorHandler(method, model, party.hasLocalMachines ? HOST_MACHINE : undefined);
      }
      if (party.kind === "controller" && !party.hasLocalMachines)
        refuse("the local machines are on another controller's host");
      const { controller, machine: host } =
        party.kind === "host" ? party : { controller: this.models.find(model), machine: HOST_MACHINE };
      session ??= agentHandlers({
        controller,
        host,
        logs: (entity) => this.deps.daemonLog.for(entity, controller.info.uuid),
      });
      return (session as Handlers)[method];
    };
  }

  digestsInUse(): Set<string> {
    return new Set(this.models.all().flatMap(({ model }) => digestsInUse(model)));
  }

  async completeLibrary(): Promise<void> {
    const missingDigests = (): string[] =>
      [...this.digestsInUse()].filter((digest) => !this.deps.library.has(digest));
    for (const digest of missingDigests()) await this.options.fetch?.(digest);
    const [digest] = missingDigests();
    if (digest)
      throw new Refusal(`the library lacks ${digest}, which is in use; start the controller that has it`);
  }

  refuseDuringRollback(): void {
    const { info } = this.models.all().find(({ model }) => needsCopies(model)) ?? {};
    if (info)
      throw new Refusal(`the model ${info.name} is being rolled back; see: charmer status -m ${info.name}`);
  }

  backupGaps(): BackupGaps {
    const fromEach = (list: (model: Model, name: string) => string[]): string[] =>
      this.models.all().flatMap(({ model, info }) => list(model, info.name));
    const isElsewhere = (model: Model, unit: string): boolean =>
      !this.options.hasLocalMachines || hostOfUnit(model, unit) !== HOST_MACHINE;
    return {
      elsewhere: fromEach((model) =>
        model.units.all().flatMap(({ name }) => (isElsewhere(model, name) ? name : [])),
      ),
      devices: fromEach((model) => model.storage.all().flatMap(({ device }) => device ?? [])),
      containers: fromEach((model, name) =>
        model.machines.all().flatMap(({ id, container }) => (container ? `${name}:${id}` : [])),
      ),
      volumes: fromEach((model, name) =>
        model.storage.all().flatMap(({ id, engine }) => (engine === "lxd" ? `${name}:${id}` : [])),
      ),
    };
  }

  mayRead(party: Party, digest: string): boolean {
    if (party.kind !== "host") return true;
    const { model } = party.controller;
    return unitsOnHost(model, party.machine).some((unit) =>
      digestsOf(unitFacts(model, unit)).includes(digest),
    );
  }

  async close(): Promise<void> {
    await this.models.stopAgents();
    await this.collector.stop();
    await this.models.close();
  }

  /**
   * Returns the handler for a command that comes from a remote host. A cron job or a workload there may run commands on
   * that host's own units, and a person there may debug them. Everything else is refused.
   */
  private hostHandler<M extends Method>(
    { controller, machine }: Extract<Party, { kind: "host" }>,
    method: M,
  ): Handler<M> {
    const { model, info } = controller;
    if (method !== "exec" && method !== "debugHook")
      refuse(`this is the host of machine ${machine}, which can only exec and debug-hook on its own units`);
    const isOwn = (name: string): boolean => {
      const leader = name.endsWith("/leader") && model.leaderships.get(applicationOf(name))?.leader;
      return model.units.get(leader || name)?.machine === machine;
    };
    const debugHook: Handler<"debugHook"> = (params, context) => {
      if (!isOwn(params.unit)) refuse(`machine ${machine} can only debug its own units`);
      return this.operatorHandler("debugHook", info.name, machine)(params, context);
    };
    const exec: Handler<"exec"> = (params, context) => {
      if (params.applications.length + params.machines.length > 0 || !params.units.every(isOwn))
        refuse(`machine ${machine} can only exec on its own units`);
      return this.route("exec", info.name)(params, context);
    };
    return (method === "exec" ? exec : debugHook) as Handler<M>;
  }
}

function refuse(cause: string): never {
  throw new Refusal(`permission denied: ${cause}`);
}
