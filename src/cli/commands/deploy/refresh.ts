/** This file carries out `refresh`. */

import { resolve } from "node:path";
import type { Client } from "../../../api/client.ts";
import { Refusal, UsageError } from "../../../base/errors.ts";
import { quote } from "../../../base/text.ts";
import { isCharmName } from "../../../charm/input/placements.ts";
import type { StorageDirective } from "../../../charm/input/storage-directives.ts";
import type { Wanted } from "../../../charmhub/finder.ts";
import { notFound } from "../../../model/core/find.ts";
import type { Finding } from "../../connection/finding.ts";
import { charmhubSettings, whileFinding } from "../../connection/finding.ts";
import type { WaitFlags } from "../../connection/waiting.ts";
import { changeModel } from "../../connection/waiting.ts";
import { charmArgument } from "../../flags/file-flags.ts";
import { printInfo, warn } from "../../output/terminal.ts";
import type { CharmFlags } from "./charm-flags.ts";
import { charmParams, charmText, refuseAmbiguity, wantedBy } from "./charm-flags.ts";
import { refreshOnSave } from "./refresh-watch.ts";

interface RefreshFlags extends CharmFlags, WaitFlags {
  readonly path?: string;
  readonly switch?: string;
  readonly storage?: StorageDirective[];
  readonly forceUnits?: boolean;
  readonly forceBase?: boolean;
  readonly watch?: boolean;
}

export function refresh(application: string, flags: RefreshFlags): Promise<void> {
  const given = flags.path ? resolve(flags.path) : flags.switch && charmArgument(flags.switch);
  const upload = (client: Client): Promise<void> => sendCharm(client, application, given || undefined, flags);
  if (!flags.watch) return changeModel(flags, upload);
  if (!given || isCharmName(given))
    throw new UsageError("--watch needs the charm's files; give: --path PATH");
  return refreshOnSave({ application, path: given, timeout: flags.timeout, upload });
}

async function sendCharm(
  client: Client,
  application: string,
  given: string | undefined,
  flags: RefreshFlags,
): Promise<void> {
  const { origin, charm, isSame, dropped, waiting } = await whileFinding(
    () => charmhubSettings(client),
    async (finding) => {
      const wanted = given?.startsWith("/")
        ? wantedBy(given, flags, undefined)
        : await nextRelease(client, application, given, flags, finding);
      const found = await finding.find(wanted);
      if (found.kind === "bundle")
        throw new Refusal(`${wanted.charm} is a bundle, and an application is refreshed to a charm`);
      const params = {
        ...charmParams(wanted.charm, found, flags),
        application,
        storage: flags.storage ?? [],
        forceUnits: flags.forceUnits === true,
        force: flags.force || (flags.forceBase && !found.origin),
        switches: flags.switch !== undefined,
      };
      return { origin: found.origin, ...(await client.call("refresh", params, finding.onProgress)) };
    },
  );
  const text = charmText(charm, origin);
  printInfo(
    isSame
      ? `${application} is already up-to-date, with ${text}`
      : `Added ${text}, to the model (format ${charm.format})`,
  );
  for (const option of dropped)
    warn(`the value of ${quote(option)} is dropped: the new charm has no such option, or not of that type`);
  for (const unit of isSame ? [] : waiting)
    warn(
      `${unit} is in error, so its upgrade waits until it is resolved; --force-units replaces its files now`,
    );
}

/** Says what to look for when no path is given: the application's own charm, for its base and in its channel. */
async function nextRelease(
  client: Client,
  name: string,
  switchTo: string | undefined,
  flags: RefreshFlags,
  finding: Finding,
): Promise<Wanted> {
  const { applications } = await client.call("status", {});
  const { charm, channel, base } =
    applications.find((each) => each.name === name) ??
    notFound(
      "application",
      name,
      applications.map((each) => each.name),
    );
  if (switchTo) refuseAmbiguity(switchTo, finding);
  else if (!charm.charmhubName && !finding.finder().hasLocally(charm.name))
    throw new UsageError("a local charm is refreshed from its files; give: --path PATH");
  const wanted = wantedBy(
    switchTo ?? `ch:${charm.charmhubName ?? charm.name}`,
    flags,
    base && `${base.name}@${base.channel}`,
  );
  return { ...wanted, channel: wanted.channel ?? (switchTo ? undefined : channel) };
}
