/** How users name where a charm comes from and where its units go. */
import { quote } from "../../base/text.ts";

export const MAX_UNITS_AT_ONCE = 10_000;

const CONTAINER = /^(?:lxd|lxc|kvm)(?::|$)/;

/** A container is asked for to give a unit an address of its own, which a new local machine does. */
export function isContainerPlacement(place: string): boolean {
  return CONTAINER.test(place);
}

/** `3` for `lxd:3`. */
export function withoutContainer(place: string): string {
  return place.replace(CONTAINER, "") || "new";
}

export function notLocal(name: string): string {
  return `${quote(name)} would be fetched from Charmhub, which charmer does not use; download the charm, and give a path that starts with . or /`;
}
