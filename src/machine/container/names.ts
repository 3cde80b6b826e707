/** These functions name what charmer makes in an engine, and the places that it uses inside a container. */

import { createHash } from "node:crypto";
import { join } from "node:path";
import type { Home } from "../../base/home.ts";
import { unitTag } from "../../base/names.ts";
import type { ContainerSpec, ModelInfo, Storage } from "../../model/core/records.ts";
import type { Volume } from "./engine.ts";

/** Everything that charmer makes carries this label, whose value is the path of its home. */
export const HOME_LABEL = "charmer.home";

/** The host's directories are mounted read-only at these paths. */
export const INSIDE = {
  tools: "/var/lib/juju/tools/charmer",
  sockets: "/var/lib/juju/sockets/host",
  python: "/var/lib/juju/python",
  // systemd reads units from here too, and only its portable services would write here.
  units: "/etc/systemd/system.attached",
} as const;

export const RELAY_SOCKET = "relay.sock";
export const TOOL_SOCKET = "tools.sock";

export function unitInContainer(unit: string): string {
  return `/var/lib/juju/agents/${unitTag(unit)}`;
}

export function charmInContainer(unit: string): string {
  return `${unitInContainer(unit)}/charm`;
}

export function namePrefix(modelUuid: string): string {
  return `juju-${modelUuid.slice(-6)}`;
}

export function hostnameOf(modelUuid: string, machine: string): string {
  return `${namePrefix(modelUuid)}-${machine}`;
}

/** A name ends in a digest, since two homes may hold the same model, and a restored model uses its ids again. */
export function containerNameOf(
  home: string,
  modelUuid: string,
  machine: string,
  spec: ContainerSpec,
): string {
  return `${hostnameOf(modelUuid, machine)}-${digestOf(home, modelUuid, spec.requested)}`;
}

export function volumeOf(home: Home, model: Pick<ModelInfo, "name" | "uuid">, storage: Storage): Volume {
  const number = storage.id.replace(/^.*\//, "");
  return {
    name: `${namePrefix(model.uuid)}-storage-${number}-${digestOf(home.root, model.uuid, storage.created)}`,
    directory: home.storage(model.name, storage),
  };
}

/** Names the copy that a snapshot has of a container or a volume. */
export function copyNameOf(original: string, snapshot: string): string {
  return `${original}-snapshot-${snapshot}`;
}

export function isCopy(name: string): boolean {
  return name.includes("-snapshot-");
}

export function volumeCopyOf(home: Home, original: Volume, snapshot: string): Volume {
  const name = copyNameOf(original.name, snapshot);
  return { name, directory: join(home.storageCopies, name) };
}

/** All the containers of a home share one network. LXD names a bridge after it, so it has at most 15 characters. */
export function networkNameOf(home: string): string {
  return `charmer-${digestOf(home)}`;
}

function digestOf(...parts: (string | number)[]): string {
  return createHash("sha256").update(parts.join(" ")).digest("hex").slice(0, 7);
}
