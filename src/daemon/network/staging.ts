/** Staging copies the files that a command names to the controller that is to carry it out. */

import { existsSync, statSync } from "node:fs";
import { join } from "node:path";
import type { Upstream } from "../../api/remote/upstream.ts";
import type { CarriedFiles } from "../../api/requests/descriptor.ts";
import { causeOf, Refusal } from "../../base/errors.ts";
import { readBundle } from "../../charm/bundle/read-bundle.ts";
import { isCharmName } from "../../charm/input/placements.ts";
import { packFiles } from "../../charm/library/transfer.ts";
import { Folder } from "../../charm/source/folder.ts";
import { ignoresIn } from "../../charm/source/ignores.ts";
import { listFiles } from "../../charm/source/list-files.ts";
import { entryPoint, isUnbuiltReactive } from "../../charm/spec/charmcraft.ts";
import { readCharm } from "../../charm/spec/read-charm.ts";

export interface Destination {
  readonly upstream: Upstream;
  readonly address: string;
  /** The copying is ended when this aborts, and the controller deletes its copies. */
  readonly signal: AbortSignal;
}

/** Calls `work` with parameters that name the controller's copies. Its errors name the user's own paths. */
export async function withFilesStaged<Params, T>(
  destination: Destination,
  carried: CarriedFiles<Params> | null,
  params: Params,
  work: (params: Params) => Promise<T>,
): Promise<T> {
  if (!carried) return work(params);
  const root = await stage(destination, filesOf(carried.list(params)));
  try {
    return await work(carried.relocate(params, root));
  } catch (error) {
    if (error instanceof Error) error.message = error.message.replaceAll(root, "");
    throw error;
  }
}

interface Files {
  /** `named` lists the files that the user or a bundle named, and `contents` those inside the charm directories. */
  readonly named: readonly string[];
  readonly contents: readonly string[];
}

/** The command has built a reactive charm, and names the result. */
function isReactive(charm: string): boolean {
  return isUnbuiltReactive(new Folder(charm));
}

function filesOf({
  charms: namedCharms = [],
  resources = [],
  bundle = [],
}: ReturnType<CarriedFiles<unknown>["list"]>): Files {
  const { applications = [], included = [] } = bundle.length > 0 ? readBundle(bundle) : {};
  const charms = [
    ...namedCharms,
    ...applications.map(({ charm }) => charm).filter((charm) => !isCharmName(charm) && !isReactive(charm)),
  ];
  const archives = charms.filter((charm) => existsSync(charm) && statSync(charm).isFile());
  const resourceFiles = [
    ...resources,
    ...applications.flatMap((each) => each.resources.map(({ path }) => path)),
  ];
  const folders = charms.filter((charm) => !archives.includes(charm));
  // A charm's revision is read through any link, and is not one of its files.
  const revisions = folders.map((charm) => join(charm, "revision")).filter((file) => existsSync(file));
  return {
    named: [...archives, ...resourceFiles, ...bundle, ...included, ...revisions],
    contents: folders.flatMap(charmFiles),
  };
}

/**
 * Lists the files of a charm directory. It reads the charm too, so that a path with no charm is refused before anything
 * is sent.
 */
function charmFiles(path: string): string[] {
  const folder = new Folder(path);
  readCharm(path);
  const files = listFiles(path, [], ignoresIn(folder, entryPoint(folder) !== undefined));
  return files.map((file) => join(path, file.path));
}

/** Sends the files, and returns the directory on the controller under which they lie as they do here under `/`. */
async function stage(
  { upstream, address, signal }: Destination,
  { named, contents }: Files,
): Promise<string> {
  const absent = named.find((path) => !existsSync(path));
  if (absent) throw new Refusal(`cannot copy ${absent}: no such file or directory`);
  try {
    const response = await upstream.transfer(address, "PUT", "/staging", {
      body: await packFiles(named, contents),
      signal,
    });
    let answer = "";
    for await (const text of response.setEncoding("utf8").iterator({ destroyOnReturn: false })) {
      answer += text;
      if (!answer.endsWith("\n")) continue;
      // The files stay for as long as this connection does, and nothing more is sent on it.
      response.on("error", () => {}).socket.setTimeout(0);
      return answer.trimEnd();
    }
    throw new Error(`${address} did not say where it has put them`);
  } catch (error) {
    throw new Refusal(`cannot copy the files to the controller, and nothing was changed: ${causeOf(error)}`);
  }
}
