/** This file finds a home's systemd service. The unit files are the only record of it. */

import { createHash } from "node:crypto";
import { lstatSync, readFileSync } from "node:fs";
import { homedir } from "node:os";
import { join } from "node:path";
import { causeOf, errorCode, Refusal } from "../../base/errors.ts";
import type { Home } from "../../base/home.ts";
import { isForHome, type ServiceScope } from "./unit-file.ts";

export interface Service {
  readonly scope: ServiceScope;
  readonly name: string;
  readonly path: string;
}

export interface InstalledService extends Service {
  readonly unit: string;
}

export function installedService(home: Home): InstalledService | undefined {
  return [...candidates("system", home), ...candidates("user", home)]
    .map((service) => ({ ...service, unit: readUnit(service.path) }))
    .find(({ unit }) => isForHome(unit, home));
}

export function newService(scope: ServiceScope, home: Home): Service {
  const all = candidates(scope, home);
  const free = all.find(({ path }) => !lstatSync(path, { throwIfNoEntry: false }));
  if (free) return free;
  throw new Refusal(`${all.map(({ path }) => path).join(" and ")} exist already, and are not this home's`);
}

/**
 * Lists the services that a home could have. The first home gets the plain name, and others one made from their path.
 */
function candidates(scope: ServiceScope, home: Home): Service[] {
  const digest = createHash("sha256").update(home.root).digest("hex").slice(0, 8);
  const directory = unitDirectory(scope);
  if (!directory) return [];
  return ["charmer.service", `charmer-${digest}.service`].map((name) => ({
    scope,
    name,
    path: join(directory, name),
  }));
}

function unitDirectory(scope: ServiceScope): string | undefined {
  if (scope === "system") return "/etc/systemd/system";
  try {
    return join(process.env.XDG_CONFIG_HOME || join(homedir(), ".config"), "systemd/user");
  } catch {
    // A user whom the system does not know has no home directory, and no services.
    return undefined;
  }
}

/** Reads a unit file. One that is missing, or that this user may not read, is taken as empty. */
function readUnit(path: string): string {
  try {
    return readFileSync(path, "utf8");
  } catch (error) {
    if (["ENOENT", "ENOTDIR", "EACCES"].includes(errorCode(error) ?? "")) return "";
    throw new Refusal(`cannot read ${path}: ${causeOf(error)}`);
  }
}
