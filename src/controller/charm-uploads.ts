import { existsSync, statSync } from "node:fs";
import type { CheckedParams } from "../api/requests/table.ts";
import { causeOf, Refusal } from "../base/errors.ts";
import { shellWord } from "../base/text.ts";
import type { StorageDirective } from "../charm/input/storage-directives.ts";
import type { PythonChoice, RunnableSource } from "../charm/python/dispatch.ts";
import { withPython } from "../charm/python/dispatch.ts";
import type { Interpreter } from "../charm/python/interpreter.ts";
import { DESCRIBE, parseInterpreter, usualInterpreter } from "../charm/python/interpreter.ts";
import { openCharm } from "../charm/source/open-charm.ts";
import { streamOf } from "../model/agent/task-results.ts";
import { engineOf } from "../model/core/model-config.ts";
import type { PreparedApplication } from "../model/topology/bundles.ts";
import { HOST_MACHINE, hostsOf } from "../model/topology/hosts.ts";
import type { Watching } from "../unit/files/deployer.ts";
import type { DialectName } from "../values/dialect.ts";
import type { HandlerDependencies } from "./handlers/dependencies.ts";

export type Located = Pick<CheckedParams<"deploy">, "path" | "origin" | "libs" | "resources">;

/** An upload takes the charms and resources of one request from the user's files into the library. */
export class CharmUpload {
  constructor(
    private readonly deps: HandlerDependencies,
    private readonly python: PythonChoice,
    private readonly scratch: () => Promise<string>,
    private readonly watching: Watching,
  ) {}

  async open({ path, libs }: Located, format: DialectName | undefined): Promise<RunnableSource> {
    const { controller, environments } = this.deps;
    const { model } = controller;
    const places = engineOf(model) ? "containers" : hostsOf(model).length > 1 ? "hosts" : "here";
    return withPython(
      await openCharm(path, { format, libs }, this.scratch),
      this.python,
      places,
      environments,
    );
  }

  /**
   * Builds the charm's Python environment for the machines that it is expected to get, so that a failure comes before
   * anything has changed. A machine that turns out to have another Python gets another environment later.
   */
  async build({ toBuild: needs, folder }: RunnableSource, base: string | undefined): Promise<void> {
    if (!needs) return;
    const { controller, environments } = this.deps;
    const engine = engineOf(controller.model);
    const known = engine
      ? await this.interpreterIn(engine, base ?? "")
      : await environments.hostInterpreter(this.python.onPath);
    const target = known ?? usualInterpreter(base ?? "");
    if (!target) return;
    const { installer } = this.python;
    await environments
      .provide({ needs, charm: folder.directory, target, isHere: !engine, installer, ...this.watching })
      .catch((error) => {
        const guess = known
          ? ""
          : `; that is the usual Python of ${base}, and if your image has another, first run: charmer add-machine --base ${base} --wait`;
        throw new Refusal(`${folder.shownAs}: ${causeOf(error)}${guess}`);
      });
  }

  /** Says which Python the containers of a base have, if one of them has been seen or can be asked now. */
  private async interpreterIn(engine: string, base: string): Promise<Interpreter | undefined> {
    const { controller, environments } = this.deps;
    const known = environments.knownInterpreter(engine, base);
    const running = controller.model.machines
      .all()
      .find(
        ({ id, container }) =>
          container?.base === base && controller.containers.activityOf(id)?.state === "started",
      );
    if (known || !running) return known;
    const command = ["python3", ...DESCRIBE].map(shellWord).join(" ");
    const call = { kind: "command", machine: running.id, container: running.container, command } as const;
    // A machine with no Python gets its own error, when a unit comes to need one.
    return controller.hosts
      .call(HOST_MACHINE, call, this.watching.signal)
      .then((outcome) => parseInterpreter(streamOf(outcome, "stdout").toString()))
      .catch(() => undefined);
  }
}

export async function addResources(
  library: HandlerDependencies["library"],
  resources: Readonly<Located["resources"]>,
): Promise<PreparedApplication["resources"]> {
  const uploads = [];
  for (const { path, ...resource } of resources) {
    if (existsSync(path) && !statSync(path).isFile())
      throw new Refusal(`the resource ${path} is not a regular file`);
    uploads.push({ ...resource, digest: await library.addResource(path) });
  }
  return uploads;
}

export function withoutDevices(directives: StorageDirective[]): StorageDirective[] {
  if (directives.every(({ devices }) => devices.length === 0)) return directives;
  throw new Refusal("a device goes to one unit, by add-unit --storage or add-storage");
}
