/** Passes commands on to the active controller, with the files that they name. */

import { once } from "node:events";
import { existsSync, statSync } from "node:fs";
import { join } from "node:path";
import { LOST } from "../api/client.ts";
import type { Method, Params } from "../api/requests.ts";
import type { Upstream } from "../api/upstream.ts";
import { readBundle } from "../charm/bundle.ts";
import { entryPoint } from "../charm/charmcraft.ts";
import { listFiles } from "../charm/files.ts";
import { Folder } from "../charm/folder.ts";
import { ignoresIn } from "../charm/ignores.ts";
import { readCharm } from "../charm/read.ts";
import { packFiles } from "../charm/transfer.ts";
import type { Handler, Router } from "../controller/server.ts";
import { causeOf, Refusal } from "../values/refusal.ts";

/** Longer than it takes another controller to take over. */
const PATIENCE_MS = 20_000;

/** These change nothing, and so are asked again of the next controller if the connection is lost. */
const REPEATABLE: readonly Method[] = [
  "status",
  "wait",
  "watch",
  "showUnits",
  "showTask",
  "history",
  "showRun",
  "logs",
  "getConfig",
  "getModelConfig",
  "models",
];

export function gateway(upstream: Upstream): Router {
  return <M extends Method>(method: M): Handler<M> =>
    async (first, { signal, emit, model }) => {
      let params = first;
      for (;;) {
        const { client, address } = await upstream
          .connect(AbortSignal.any([signal, AbortSignal.timeout(PATIENCE_MS)]))
          .catch((error) => {
            throw new Refusal(causeOf(error));
          });
        const done = new AbortController();
        signal.addEventListener("abort", () => client.close(), { signal: done.signal });
        client.model = model;
        let root = "";
        try {
          const files = filesNamed(params);
          if (files.named.length + files.within.length > 0)
            root = await stage(upstream, address, files, done.signal);
          return await client.call(method, relocated(params, root) as Params<M>, emit);
        } catch (error) {
          const isLost = error instanceof Error && error.message === LOST;
          // The next controller's log goes on from here.
          if (method === "logs") params = { ...params, backlog: 0 };
          if (isLost && REPEATABLE.includes(method) && !signal.aborted) continue;
          if (root && error instanceof Error) error.message = error.message.replaceAll(root, "");
          throw error;
        } finally {
          done.abort();
          client.close();
        }
      }
    };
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
  return {
    named: [...archives, ...given, ...paths, ...included],
    within: charms.filter((charm) => !archives.includes(charm)).flatMap(charmFiles),
  };
}

/** Reading it here too means that a path with no charm is refused before anything is sent. */
function charmFiles(path: string): string[] {
  const folder = new Folder(path);
  readCharm(path);
  const files = listFiles(path, [], ignoresIn(folder, entryPoint(folder) !== undefined)).map(
    (file) => file.path,
  );
  return [...files, ...(folder.has("revision") ? ["revision"] : [])].map((file) => join(path, file));
}

/** Gives the directory on the controller under which the files lie as they do here under `/`, until `signal` aborts. */
async function stage(
  upstream: Upstream,
  address: string,
  { named, within }: Files,
  signal: AbortSignal,
): Promise<string> {
  const absent = named.find((path) => !existsSync(path));
  if (absent) throw new Refusal(`cannot copy ${absent}: no such file or directory`);
  const response = await upstream.transfer(address, "PUT", "/staging", await packFiles(named, within));
  response.on("error", () => {});
  signal.addEventListener("abort", () => response.destroy());
  const [line] = await once(response, "data");
  return `${line}`.trimEnd();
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
