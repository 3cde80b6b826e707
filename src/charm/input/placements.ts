export const MAX_UNITS_AT_ONCE = 10_000;

/** A user asks this of a new machine. Only containers heed it, and nothing else checks it. */
export interface MachineWish {
  readonly base?: string | undefined;
  readonly constraints?: string | undefined;
}

const CONTAINER = /^(?:lxd|lxc|kvm)(?::|$)/;

/**
 * Says whether a placement asks for a container. Users ask for one to give a unit an address of its own, which any
 * new machine does too.
 */
export function isContainerPlacement(place: string): boolean {
  return CONTAINER.test(place);
}

/** Strips the container type from a placement, so that `lxd:3` becomes `3` and a bare `lxd` becomes `new`. */
export function withoutContainer(place: string): string {
  return place.replace(CONTAINER, "") || "new";
}

export const CHARMHUB_URL = "https://api.charmhub.io";

/** Says whether a user means a charm by its name, and not by its path. */
export function isCharmName(text: string): boolean {
  return /^(?:ch|cs|local):/.test(text) || !/[./]/.test(text);
}
