/** This is the entry point of dist/client.cjs. index.d.cts says what each method promises. */

import { resolve } from "node:path";
import type { Client } from "../api/client.ts";
import type { WireConfig } from "../api/requests/fields.ts";
import { DEFAULT_GRACE_MS } from "../api/startup.ts";
import type { Home } from "../base/home.ts";
import { homeFrom } from "../base/home.ts";
import { quote } from "../base/text.ts";
import { connectOrStart, thisCaller } from "../cli/connection/connect.ts";
import { shutDown } from "../cli/connection/shutdown.ts";
import { currentModel } from "../cli/flags/current-model.ts";
import { pythonChoice } from "../cli/flags/file-flags.ts";
import { floatYaml } from "../values/floats.ts";
import { dumpJson } from "../values/json.ts";
import { toValue } from "../values/value.ts";
import type * as Api from "./index.cjs";
import { checkRemoved, checkSettled, configOf, statusOf, taskOf } from "./results.ts";

export const connect: typeof Api.connect = async (options) => {
  const { home: root, model } = known(options, "home", "model");
  const home = homeFrom(root === undefined ? process.env : { ...process.env, CHARMER_HOME: resolve(root) });
  const chosen = model ?? currentModel(home);
  const client = await connectOrStart(home);
  client.model = chosen;
  return wrapClient(client, home);
};

function wrapClient(client: Client, home: Home): Api.Charmer {
  let isClosed = false;
  const status = async (): Promise<Api.Status> => statusOf(await client.call("status", {}));

  function config(application: string): Promise<Record<string, Api.ConfigValue>>;
  function config(application: string, values: object): Promise<void>;
  async function config(application: string, values?: object): Promise<unknown> {
    if (!values) return configOf(await client.call("getConfig", { application }));
    await client.call("setConfig", { application, by: "type", config: asYamlFile("config", values) });
    return undefined;
  }

  return {
    status,
    config,
    async deploy(path, options) {
      const {
        application,
        numUnits,
        config = {},
        resources = {},
        trust,
      } = known(options, "application", "numUnits", "config", "resources", "trust");
      const deployed = await client.call("deploy", {
        path: resolve(path),
        application,
        count: numUnits,
        config: asYamlFile("config", config),
        resources: Object.entries(resources).map(([name, file]) => ({ name, path: resolve(file) })),
        python: pythonChoice(),
        trust,
      });
      return deployed.application;
    },
    async addUnit(application, options) {
      const { numUnits } = known(options, "numUnits");
      return (await client.call("addUnits", { application, count: numUnits })).units;
    },
    async relate(one, other) {
      await client.call("relate", { endpoints: [one, other] });
    },
    async wait(options) {
      const { timeoutMs = 30_000 } = known(options, "timeoutMs");
      checkSettled(await client.call("wait", { timeoutMs }), timeoutMs);
      return status();
    },
    async run(unit, action, params = {}, options = {}) {
      const { timeoutMs: waitMs = 60_000 } = known(options, "timeoutMs");
      const request = {
        units: [unit],
        action,
        params: asYamlFile("params", params),
        waitMs,
        caller: thisCaller(),
      };
      return taskOf((await client.call("run", request)).tasks, `the action ${action}`);
    },
    async exec(unit, command, options) {
      const { timeoutMs: waitMs = 300_000 } = known(options, "timeoutMs");
      const request = { units: [unit], command, waitMs, caller: thisCaller() };
      return taskOf((await client.call("exec", request)).tasks, "the script");
    },
    async removeRelation(one, other) {
      await client.call("removeRelation", { names: [one, other] });
    },
    async removeUnit(unit, options) {
      const { force, destroyStorage } = known(options, "force", "destroyStorage");
      checkRemoved(await client.call("removeUnits", { names: [unit], force, destroyStorage }));
    },
    async removeApplication(application, options) {
      const { force, destroyStorage } = known(options, "force", "destroyStorage");
      checkRemoved(await client.call("removeApplications", { names: [application], force, destroyStorage }));
    },
    async shutdown() {
      if (isClosed) throw new Error("the client is closed, so it cannot stop the daemon");
      await shutDown(client, home, DEFAULT_GRACE_MS);
    },
    close() {
      isClosed = true;
      client.close();
    },
  };
}

/** Warns of options that a method does not have. It does not throw, since programs that pass them have always run. */
function known<Options extends object>(
  options: Options | undefined,
  ...names: (keyof Options & string)[]
): Partial<Options> {
  for (const name of Object.keys(options ?? {}).filter((each) => !names.some((one) => one === each)))
    process.emitWarning(
      `the option ${quote(name)} is ignored; the options are ${names.join(", ")}`,
      "CharmerWarning",
    );
  return options ?? {};
}

/** Packs values as a YAML file for the daemon, because there each keeps its type and none is taken for `@path`. */
function asYamlFile(path: string, values: object): WireConfig {
  const base64 = Buffer.from(dumpJson(toValue(values), floatYaml)).toString("base64");
  return { files: [path], words: [], uploads: [{ path, base64 }] };
}
