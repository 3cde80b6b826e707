/** This file reads the names of models as Juju's clients write them. */
import { NotFound, UsageError } from "../base/errors.ts";
import { quote } from "../base/text.ts";

export const CONTROLLER = "charmer";
export const CLOUD = "local";
export const USER = "admin";
export const DEFAULT_MODEL = "default";

/** Strips the controller and the user from a name, so `dev`, `admin/dev` and `charmer:admin/dev` all give `dev`. */
export function shortModelName(name: string): string {
  const [, controller = CONTROLLER, user = USER, model = ""] =
    /^(?:([^:]*):)?(?:([^/]*)\/)?(.*)$/s.exec(name) ?? [];
  if (controller !== CONTROLLER)
    throw new NotFound(`controller ${quote(controller)} not found; the only one is ${CONTROLLER}`);
  if (user !== USER) throw new NotFound(`model ${quote(name)} not found; every model belongs to ${USER}`);
  return model;
}

export interface OfferUrl {
  /** The model is empty if the URL does not name one. */
  readonly model: string;
  readonly offer: string;
  readonly endpoint: string | undefined;
}

/** Reads `[CONTROLLER:][USER/]MODEL.OFFER[:ENDPOINT]`, or gives undefined for text that has no such dot. */
export function parseOfferUrl(text: string): OfferUrl | undefined {
  const [, model, offer = "", endpoint] =
    /^((?:[^:./]+:(?=[^:]+\.))?[^:.]*)\.([^:./]+)(?::(.+))?$/.exec(text) ?? [];
  return model === undefined ? undefined : { model: shortModelName(model), offer, endpoint };
}

export function requireOfferUrl(text: string): OfferUrl {
  const url = parseOfferUrl(text);
  if (!url?.model)
    throw new UsageError(`${quote(text)} is not the URL of an offer; write it like MODEL.OFFER`);
  return url;
}
