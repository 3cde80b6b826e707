import type { WireConfig } from "../../api/requests.ts";
import { type ConfigInput, changesByDialect, changesByType, optionNamed } from "../../charm/config.ts";
import { listFiles } from "../../charm/files.ts";
import { hookNames } from "../../charm/hook-names.ts";
import { readCharm } from "../../charm/read.ts";
import { addUnits, configure, deploy } from "../../model/applications.ts";
import { charmOf, findApplication } from "../../model/find.ts";
import type { Bag } from "../../values/bag.ts";
import { DIALECTS } from "../../values/dialect.ts";
import { Refusal } from "../../values/refusal.ts";
import { quote } from "../../values/text.ts";
import type { Handlers } from "../server.ts";
import { charmReport } from "../status.ts";
import type { Services } from "./services.ts";

export function applicationHandlers({
  controller,
  library,
}: Services): Pick<Handlers, "deploy" | "addUnits" | "getConfig" | "setConfig"> {
  const { model } = controller;
  return {
    async deploy({ path, format, count, to, ...params }) {
      const spec = readCharm(path, format);
      const files = listFiles(path, hookNames(spec));
      const application = params.application ?? spec.name;
      const config = await changesByType({ application, options: spec.options }, configInput(params.config));
      const deployment = { application, spec, config, count, to };
      // A deploy that the model would refuse leaves no copy of the charm behind.
      model.undo(model.transact(() => deploy(model, { ...deployment, digest: "" }, 0)).changes);

      const digest = await library.add(path, files);
      const { charm, units } = await controller.commit((_, now) =>
        deploy(model, { ...deployment, digest }, now),
      );
      return { application, charm: charmReport(charm), units: units.map((unit) => unit.name) };
    },

    async addUnits({ application, ...placement }) {
      const units = await controller.commit((_, now) => addUnits(model, application, placement, now));
      return { units: units.map((unit) => unit.name) };
    },

    getConfig({ application }) {
      const { config } = findApplication(model, application);
      const charm = charmOf(model, application);
      return { charm: charmReport(charm), options: charm.options, chosen: config };
    },

    async setConfig({ application, by, config, reset }) {
      const charm = charmOf(model, findApplication(model, application).name);
      const target = { application, options: charm.options };
      const input = configInput(config);
      const set = await (by === "type"
        ? changesByType(target, input)
        : changesByDialect(target, input, DIALECTS[charm.dialect]));
      const clash = set.find(([name]) => reset.includes(name));
      if (clash) throw new Refusal(`cannot both set and reset ${quote(clash[0])}`);
      const resets: Bag = reset.map((name) => [optionNamed(target, name).name, null]);
      await controller.commit(() => configure(model, application, charm.url, [...set, ...resets]));
      return null;
    },
  };
}

/** The client sends every file that it could find, so one that is not here does not exist. */
function configInput({ files, words, uploads }: WireConfig): ConfigInput {
  const read = async (path: string): Promise<Buffer> => {
    const upload = uploads.find((each) => each.path === path);
    if (upload) return Buffer.from(upload.base64, "base64");
    throw Object.assign(new Refusal(`No such file or directory: ${path}`), { code: "ENOENT" });
  };
  return { files, words, read };
}
