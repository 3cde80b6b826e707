/** This file installs and removes the systemd service that runs a home's daemon. */

import { chmodSync, existsSync, mkdirSync, rmSync, statSync } from "node:fs";
import { dirname } from "node:path";
import { causeOf, Refusal } from "../../base/errors.ts";
import { writeDurably } from "../../base/files/durable-writes.ts";
import type { Home } from "../../base/home.ts";
import { shellWord } from "../../base/text.ts";
import { installedService, newService, type Service } from "./installed.ts";
import { connectToService } from "./start.ts";
import { enableLingering, hasSystemd, lingerCommand, systemctl } from "./systemd.ts";
import { type ServiceScope, serviceVariables, thisCharmer, unitFile } from "./unit-file.ts";

export function isRoot(): boolean {
  return process.getuid?.() === 0;
}

export function unitFor(scope: ServiceScope, home: Home): string {
  return unitFile({ scope, home, uid: ownerOf(home), environment: process.env });
}

/** Installs and starts the service. It resolves only if the service's daemon answers and will start at boot. */
export async function installService(scope: ServiceScope, home: Home): Promise<Service> {
  // The home is made now so that it is this user's, even if root goes on to install the service.
  if (hasSystemd()) makeHome(home);
  requireAccess(scope, home, "--system");
  const old = installedService(home);
  if (old && old.scope !== scope)
    throw new Refusal(`${old.path} runs this home already; first run: charmer install-service --remove`);
  if (scope === "user" && ownerOf(home) !== process.getuid?.())
    throw new Refusal(`cannot use ${home.root} as CHARMER_HOME: it is not a directory of your own`);
  const service = old ?? newService(scope, home);
  // Lingering comes first, because it also starts the manager of a user who has not logged in.
  const lingerCause = scope === "user" ? await enableLingering().then(() => undefined, causeOf) : undefined;
  await systemctl(scope, "show", "--property=Version").catch((error) => {
    const remedy = scope === "user" ? `; run this again after: ${lingerCommand()}` : "";
    throw new Refusal(`cannot reach the ${scope}'s systemd: ${causeOf(error)}${remedy}`);
  });

  writeUnit(service.path, unitFor(scope, home));
  try {
    await systemctl(scope, "daemon-reload");
    await systemctl(scope, "enable", service.name);
  } catch (error) {
    if (old) writeUnit(service.path, old.unit);
    else rmSync(service.path);
    throw error;
  }
  try {
    await systemctl(scope, "restart", service.name);
    (await connectToService(service, home)).close();
  } catch (error) {
    throw new Refusal(`${service.path} is installed, but ${causeOf(error)}`);
  }
  if (lingerCause) {
    throw new Refusal(
      `${service.name} is running, but will not start at boot or outlive your logout (${lingerCause}); run: ${lingerCommand()}`,
    );
  }
  return service;
}

/** Removes the service and stops its daemon. Lingering stays enabled, since other services may need it. */
export async function removeService(home: Home): Promise<Service> {
  const service = installedService(home);
  if (!service) throw new Refusal(`no service is installed for ${home.root}`);
  const { scope, name, path } = service;
  requireAccess(scope, home, "--remove");
  await systemctl(scope, "disable", "--now", name);
  try {
    rmSync(path);
  } catch (error) {
    throw new Refusal(`cannot delete ${path}: ${causeOf(error)}`);
  }
  await systemctl(scope, "daemon-reload");
  return service;
}

function requireAccess(scope: ServiceScope, home: Home, flag: string): void {
  if (!hasSystemd()) {
    throw new Refusal(
      "systemd is not running on this host; have your init system run charmer daemon, or see the unit with: charmer install-service --print",
    );
  }
  if (scope === "user" || isRoot()) return;
  // The suggested command spells everything out, because sudo drops the variables and may find another Node or none.
  const variables = serviceVariables(home, process.env).map(([name, value]) => `${name}=${value}`);
  const words = ["sudo", "env", ...variables, ...thisCharmer(), "install-service", flag];
  throw new Refusal(`only root can change the system's services; run: ${words.map(shellWord).join(" ")}`);
}

/** Gives the uid of the home's owner. A home that does not exist yet will belong to the present user. */
function ownerOf(home: Home): number {
  return existsSync(home.root) ? statSync(home.root).uid : (process.getuid?.() ?? 0);
}

function makeHome(home: Home): void {
  try {
    mkdirSync(home.root, { recursive: true, mode: 0o700 });
  } catch (error) {
    throw new Refusal(`cannot use ${home.root} as CHARMER_HOME: ${causeOf(error)}`);
  }
}

function writeUnit(path: string, unit: string): void {
  try {
    mkdirSync(dirname(path), { recursive: true });
    writeDurably(path, unit);
    chmodSync(path, 0o644);
  } catch (error) {
    throw new Refusal(`cannot write ${path}: ${causeOf(error)}`);
  }
}
