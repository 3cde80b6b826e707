/** Passes commands on to the active controller, with the files that they name. */

import { once } from "node:events";
import { existsSync, lstatSync, statSync } from "node:fs";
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
import { packTree } from "../charm/transfer.ts";
import type { Handler, Router } from "../controller/server.ts";
import { Refusal } from "../values/refusal.ts";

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
  "getConfig",
  "getModelConfig",
  "models",
];

export function gateway(upstream: Upstream): Router {
  return <M extends Method>(method: M): Handler<M> =>
    async (params, { signal, emit, model }) => {
      for (;;) {
        const { client, address } = await upstream.connect(
          AbortSignal.any([signal, AbortSignal.timeout(PATIENCE_MS)]),
        );
        const done = new AbortController();
        signal.addEventListener("abort", () => client.close(), { signal: done.signal });
        client.model = model;
        let root = "";
        try {
          const files = filesNamed(params);
          if (files.length > 0) root = await stage(upstream, address, files, done.signal);
          return await client.call(method, relocated(params, root) as Params<M>, emit);
        } catch (error) {
          const isLost = error instanceof Error && error.message === LOST;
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

function filesNamed(params: object): string[] {
  const { path, paths = [], resources = [] }: Naming = params;
  const bundled = paths.length > 0 ? readBundle(paths) : undefined;
  const applications = bundled?.applications ?? [];
  return [
    ...[path ?? [], applications.map(({ charm }) => charm)].flat().flatMap(charmFiles),
    ...[resources, ...applications.map((each) => each.resources)].flat().map((resource) => resource.path),
    ...paths,
    ...(bundled?.included ?? []),
  ];
}

/** Reading it here too means that a path with no charm is refused before anything is sent. */
function charmFiles(path: string): string[] {
  if (existsSync(path) && statSync(path).isFile()) return [path];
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
  files: readonly string[],
  signal: AbortSignal,
): Promise<string> {
  const absent = files.find((path) => !lstatSync(path, { throwIfNoEntry: false }));
  if (absent) throw new Refusal(`cannot copy ${absent}: no such file or directory`);
  const response = await upstream.transfer(
    address,
    "PUT",
    "/staging",
    await packTree(
      "/",
      [...new Set(files)].map((path) => path.slice(1)),
      true,
    ),
  );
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
    ...(paths && { paths: paths.map((each) => root + each) }),
    ...(resources && { resources: resources.map((each) => ({ ...each, path: root + each.path })) }),
  };
}
