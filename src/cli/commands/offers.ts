/** This file defines the commands for relations between models. */

import { type Command, Option } from "commander";
import { CONTROLLER, parseOfferUrl, shortModelName, USER } from "../../api/model-names.ts";
import type { OfferReport } from "../../api/reports.ts";
import { NotFound, UsageError } from "../../base/errors.ts";
import { homeFrom } from "../../base/home.ts";
import { matchesPattern } from "../../base/names.ts";
import { quote } from "../../base/text.ts";
import { withDaemon } from "../connection/connect.ts";
import type { WaitFlags } from "../connection/waiting.ts";
import { changeModel, withWaitFlags } from "../connection/waiting.ts";
import { currentModel, useModel } from "../flags/current-model.ts";
import {
  commaList,
  defineCommand,
  formatOption,
  ignoreFlags,
  isDataFormat,
} from "../flags/define-command.ts";
import { objectFrom, printData } from "../output/data.ts";
import { printable } from "../output/printable.ts";
import { endpointsDocument } from "../output/status-document.ts";
import { print, printInfo, table } from "../output/terminal.ts";

interface Filters {
  readonly interface?: string;
  readonly application?: string;
  readonly offer?: string;
  readonly url?: string;
  readonly activeOnly?: boolean;
  readonly format: string;
}

const ADMIN = { [USER]: { "display-name": USER, access: "admin" } };

export function addOfferCommands(program: Command): void {
  defineCommand(program, "offer", "Let the applications of other models relate to some endpoints", [
    "offer kv:data",
    "offer backend.kv:data,admin store",
  ])
    .argument("<[model.]application:endpoints>", "the endpoints are separated by commas")
    .argument("[name]", "the offer's name; the application's by default")
    .action(offer);

  defineCommand(program, "offers", "List the model's offers, and their connections", ["offers"])
    .alias("list-offers")
    .argument("[name]", "only offers whose names hold this")
    .option("--application <application>", "only those of this application")
    .option("--interface <interface>", "only those with this interface")
    .option("--active-only", "only those that have a connection")
    .addOption(formatOption("tabular").choices(["tabular", "summary", "json", "yaml"]))
    .action(listOffers);

  defineCommand(program, "find-offers", "List the offers of every model", ["find-offers --interface kv"])
    .argument("[url]", "a model, or one offer as MODEL.OFFER")
    .addOption(new Option("--url <url>").hideHelp())
    .option("--offer <name>", "only offers whose names hold this")
    .option("--interface <interface>", "only those with this interface")
    .addOption(formatOption("tabular"))
    .action((url: string | undefined, flags: Filters) => findOffers({ ...flags, url: url ?? flags.url }));

  defineCommand(program, "show-offer", "Show an offer", ["show-offer backend.kv"])
    .argument("<url>", "MODEL.OFFER, or the name of one of this model's")
    .addOption(formatOption("tabular"))
    .action(async (name: string, { format }: Filters) => {
      const url = name.includes(".")
        ? name
        : `${shortModelName(currentModel(homeFrom(process.env)))}.${name}`;
      await findOffers(
        { url, format },
        new NotFound(`offer ${quote(name)} not found; see: charmer find-offers`),
      );
    });

  defineCommand(program, "consume", "Give the model a name for another model's offer, to relate to", [
    "consume backend.kv store",
  ])
    .argument("<url>", "MODEL.OFFER")
    .argument("[name]", "the offer's own name by default")
    .action(async (url: string, name: string | undefined) => {
      const added = await withDaemon((client) => client.call("consume", { url, name }));
      printInfo(`Added ${added.url} as ${added.name}`);
    });

  ignoreFlags(
    withWaitFlags(defineCommand(program, "remove-offer", "Remove offers", ["remove-offer kv"])),
    "-y, --yes",
  )
    .argument("<offer...>", "names, or MODEL.OFFER")
    .option("--force", "end the relations that other models have with them")
    .action((words: string[], flags: WaitFlags & { force?: boolean }) => {
      const urls = words.map((word) => parseOfferUrl(word) ?? { model: "", offer: word });
      const [model, other] = new Set(urls.map((url) => url.model));
      if (other !== undefined) throw new UsageError("the offers must all be of one model");
      if (model) useModel(model);
      return changeModel(flags, (client) =>
        client.call("removeOffers", { names: urls.map((url) => url.offer), force: flags.force }),
      );
    });

  ignoreFlags(
    withWaitFlags(
      defineCommand(program, "remove-saas", "Remove consumed offers, with their relations", [
        "remove-saas store",
      ]),
    ),
    "--no-wait",
  )
    .argument("<name...>")
    .option("--force", "go past hooks that fail or hang")
    .action((names: string[], flags: WaitFlags & { force?: boolean }) =>
      changeModel(flags, (client) => client.call("removeSaas", { names, force: flags.force })),
    );
}

async function offer(text: string, name: string | undefined): Promise<void> {
  const url = parseOfferUrl(text);
  const [application = "", list] = url ? [url.offer, url.endpoint] : text.split(/:(.*)/s);
  if (!list) throw new UsageError(`say which endpoints to offer, as in ${application}:ENDPOINT`);
  if (url?.model) useModel(url.model);
  const endpoints = commaList(list);
  const made = await withDaemon((client) =>
    client.call("offer", { name: name ?? application, application, endpoints }),
  );
  printInfo(
    printable(
      `Application ${quote(application)} endpoints [${endpoints.join(", ")}] available at ${quote(made.url)}`,
    ),
  );
}

function passing(offers: readonly OfferReport[], filters: Filters): OfferReport[] {
  return offers.filter(
    ({ name, application, endpoints, connections }) =>
      name.includes(filters.offer ?? "") &&
      application === (filters.application ?? application) &&
      (!filters.interface || endpoints.some((each) => each.interface === filters.interface)) &&
      (!filters.activeOnly || connections.some(({ dying }) => !dying)),
  );
}

async function listOffers(name: string | undefined, flags: Filters): Promise<void> {
  const offers = passing((await withDaemon((client) => client.call("status", {}))).offers, {
    ...flags,
    offer: name,
  });
  const state = (dying: boolean): string => (dying ? "broken" : "joined");
  const document = ({ application, charm, url, endpoints, connections }: OfferReport): object => ({
    application,
    store: CONTROLLER,
    charm: charm.url,
    "offer-url": url,
    endpoints: endpointsDocument(endpoints),
    connections:
      connections.length === 0
        ? undefined
        : connections.map(({ model, relation, endpoint, dying }) => ({
            "source-model-uuid": model,
            username: USER,
            "relation-id": relation,
            endpoint,
            status: { current: state(dying) },
          })),
    users: ADMIN,
  });
  if (isDataFormat(flags.format))
    return printData(objectFrom(offers, (each) => [each.name, document(each)]) ?? {}, flags.format);
  if (offers.length === 0) return printInfo("No offers to display.");
  const rows = offers.flatMap(({ name, endpoints, connections }) =>
    endpoints.flatMap((each) => {
      const own = connections
        .filter(({ endpoint }) => endpoint === each.name)
        .map(({ relation, dying }) => [USER, `${relation}`, state(dying)]);
      return (own.length > 0 ? own : [["-", "", ""]]).map((cells) => [
        name,
        ...cells,
        each.name,
        each.interface,
        each.role,
      ]);
    }),
  );
  print(table(["Offer", "User", "Relation id", "Status", "Endpoint", "Interface", "Role"], rows));
}

async function findOffers(filters: Filters, ifNone?: Error): Promise<void> {
  const { url = "", format } = filters;
  const wanted = parseOfferUrl(url) ?? { model: shortModelName(url), offer: "*" };
  const all = (await withDaemon((client) => client.call("findOffers", {}))).offers;
  const offers = passing(all, filters).filter((each) =>
    matchesPattern(`${USER}/${wanted.model || "*"}.${wanted.offer}`, each.url),
  );
  if (offers.length === 0 && ifNone) throw ifNone;
  const document = ({ summary, endpoints }: OfferReport): object => ({
    description: ifNone && summary,
    access: "admin",
    endpoints: endpointsDocument(endpoints),
    users: ADMIN,
  });
  if (isDataFormat(format))
    return printData(
      objectFrom(offers, (each) => [`${CONTROLLER}:${each.url}`, document(each)]) ?? {},
      format,
    );
  if (offers.length === 0) return printInfo("No offers to display.");
  const interfaces = ({ endpoints }: OfferReport): string =>
    endpoints.map((each) => `${each.interface}:${each.name}`).join(", ");
  print(
    table(
      ["Store", "URL", "Access", "Interfaces"],
      offers.map((each) => [CONTROLLER, each.url, "admin", interfaces(each)]),
    ),
  );
}
