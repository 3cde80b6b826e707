/** Copies the files that a command names to the controller that is to carry it out. */

import { existsSync, statSync } from "node:fs";
import { join } from "node:path";
import type { Upstream } from "../api/upstream.ts";
import { readBundle } from "../charm/bundle.ts";
import { entryPoint } from "../charm/charmcraft.ts";
import { listFiles } from "../charm/files.ts";
import { Folder } from "../charm/folder.ts";
import { ignoresIn } from "../charm/ignores.ts";
import { readCharm } from "../charm/read.ts";
import { packFiles } from "../charm/transfer.ts";
import { causeOf, Refusal } from "../values/refusal.ts";

export interface Destination {
  readonly upstream: Upstream;
  readonly address: string;
  /** The copying is ended when this aborts, and the controller deletes its copies. */
  readonly signal: AbortSignal;
}

/** Calls `work` with parameters that name the controller's copies. Its errors name the user's own paths. */
export async function withFilesStaged<T>(
  destination: Destination,
  params: object,
  work: (params: object) => Promise<T>,
): Promise<T> {
  const files = filesNamed(params);
  const root = files.named.length + files.within.length > 0 ? await stage(destination, files) : "";
  try {
    return await work(relocated(params, root));
  } catch (error) {
    if (root && error instanceof Error) error.message = error.message.replaceAll(root, "");
    throw error;
  }
}

/** The parameters that name files. */
interface Naming {
  readonly path?: string;
  readonly paths?: readonly string[];
  readonly resources?: readonly { readonly name: string; readonly path: string }[];
}

interface Files {
  /** Those that the user named, and the contents of the charm directories that they did. */
  readonly named: readonly string[];
  readonly within: readonly string[];
}

function filesNamed(params: object): Files {
  const { path, paths = [], resources = [] }: Naming = params;
  const { applications = [], included = [] } = paths.length > 0 ? readBundle(paths) : {};
  const charms = [path ?? [], applications.map(({ charm }) => charm)].flat();
  const archives = charms.filter((charm) => existsSync(charm) && statSync(charm).isFile());
  const given = [resources, ...applications.map((each) => each.resources)].flat().map((each) => each.path);
  const folders = charms.filter((charm) => !archives.includes(charm));
  // A charm's revision is read through any link, and is not one of its files.
  const revisions = folders.map((charm) => join(charm, "revision")).filter((file) => existsSync(file));
  return {
    named: [...archives, ...given, ...paths, ...included, ...revisions],
    within: folders.flatMap(charmFiles),
  };
}

/** Reading it here too means that a path with no charm is refused before anything is sent. */
function charmFiles(path: string): string[] {
  const folder = new Folder(path);
  readCharm(path);
  const files = listFiles(path, [], ignoresIn(folder, entryPoint(folder) !== undefined));
  return files.map((file) => join(path, file.path));
}

/** Gives the directory on the controller under which the files lie as they do here under `/`. */
async function stage({ upstream, address, signal }: Destination, { named, within }: Files): Promise<string> {
  const absent = named.find((path) => !existsSync(path));
  if (absent) throw new Refusal(`cannot copy ${absent}: no such file or directory`);
  try {
    const response = await upstream.transfer(address, "PUT", "/staging", {
      body: await packFiles(named, within),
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

function relocated(params: object, root: string): object {
  const { path, paths, resources }: Naming = params;
  return {
    ...params,
    ...("caller" in params && { caller: undefined }),
    ...(path && { path: root + path }),
    ...(paths && { paths: paths.map((each) => root + each), top: root }),
    ...(resources && { resources: resources.map((each) => ({ ...each, path: root + each.path })) }),
  };
}
