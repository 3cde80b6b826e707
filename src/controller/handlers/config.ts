/** These handlers deal with the config of applications and of the model, and with trust, exposure and firewalls. */

import type { FirewallReport } from "../../api/reports.ts";
import { causeOf, Refusal } from "../../base/errors.ts";
import { compareNames } from "../../base/names.ts";
import {
  changesByDialect,
  changesByType,
  optionNamed,
  splitTrust,
  textChanges,
  withTrustOption,
} from "../../charm/input/config-input.ts";
import { charmOf, findApplication } from "../../model/core/find.ts";
import {
  engineOf,
  modelConfigEntries,
  unknownModelKeys,
  withoutReadOnly,
} from "../../model/core/model-config.ts";
import { expose, firewallWanted, isEnforced, unexpose } from "../../model/network/exposure.ts";
import { configure, setTrust } from "../../model/topology/applications.ts";
import { hostsOf } from "../../model/topology/hosts.ts";
import { changeModelConfig } from "../../model/topology/machines.ts";
import { DIALECTS } from "../../values/dialect.ts";
import type { Handlers } from "../api-server.ts";
import { charmReport } from "../reports/status.ts";
import { configInputOf, withResets } from "../request-inputs.ts";
import type { HandlerDependencies } from "./dependencies.ts";

type Methods =
  | "getConfig"
  | "setConfig"
  | "getModelConfig"
  | "setModelConfig"
  | "trust"
  | "expose"
  | "unexpose"
  | "firewall";

export function configHandlers({ controller }: HandlerDependencies): Pick<Handlers, Methods> {
  const { model } = controller;
  return {
    getConfig({ application }) {
      const { config, trusted } = findApplication(model, application);
      const charm = charmOf(model, application);
      return { charm: charmReport(charm), options: charm.options, chosen: config, trusted };
    },

    async setConfig({ application, by, config, reset }) {
      const charm = charmOf(model, findApplication(model, application).name);
      const target = { application, options: by === "type" ? withTrustOption(charm.options) : charm.options };
      const input = configInputOf(config);
      const set = await (by === "type"
        ? changesByType(target, input)
        : changesByDialect(target, input, DIALECTS[charm.dialect]));
      const changes = withResets(
        set,
        reset.map((name) => optionNamed(target, name).name),
      );
      const { config: own, trust } = splitTrust(charm.options, changes);
      await controller.commit(() => {
        configure(model, application, charm.url, own);
        if (trust !== undefined) setTrust(model, application, trust);
      });
      return null;
    },

    getModelConfig: () => ({ settings: modelConfigEntries(model.info.need("model")) }),

    async setModelConfig({ config, reset, ignoreReadOnly }) {
      const set = withoutReadOnly(await textChanges(configInputOf(config)), ignoreReadOnly);
      await controller.commit((_, now) =>
        changeModelConfig(model, withResets(set, reset), controller.hostAddress, now),
      );
      return { unknown: unknownModelKeys(set) };
    },

    async trust({ application, trusted }) {
      await controller.commit(() => setTrust(model, application, trusted));
      return null;
    },

    async expose({ application, endpoints, cidrs }) {
      await controller.commit(() => expose(model, application, endpoints, cidrs));
      return { enforced: isEnforced(model), hasContainers: engineOf(model) !== undefined };
    },

    async firewall(_, { signal }) {
      const { hosts } = controller;
      if (engineOf(model))
        throw new Refusal(
          "a model of containers has no firewall to show; other hosts reach none of its ports",
        );
      const report = async (machine: string): Promise<FirewallReport> => ({
        machine,
        ...(await hosts.call(machine, { kind: "firewall" }, signal).then(
          (actual) => ({ actual, problem: hosts.firewallProblem(machine) }),
          (error) => ({ actual: null, problem: causeOf(error) }),
        )),
        wanted: firewallWanted(model, machine),
      });
      return { hosts: await Promise.all(hostsOf(model).sort(compareNames).map(report)) };
    },

    async unexpose({ application, endpoints }) {
      await controller.commit(() => unexpose(model, application, endpoints));
      return null;
    },
  };
}
