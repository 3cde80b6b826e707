/** These handlers list, add and remove the images from which this host's engines make containers. */

import { existsSync, statSync } from "node:fs";
import type { ImageReport } from "../api/reports.ts";
import { causeOf, NotFound, Refusal } from "../base/errors.ts";
import { sortedBy } from "../base/names.ts";
import { bounded } from "../base/signals.ts";
import type { PythonEnvironments } from "../charm/python/environments.ts";
import { parseBase } from "../charm/spec/bases.ts";
import type { Handlers } from "../controller/api-server.ts";
import type { Engine } from "../machine/container/engine.ts";
import type { Containers } from "../machine/containers.ts";
import type { EngineName } from "../model/core/records.ts";

export function imageHandlers(
  { sites }: Containers,
  environments: Pick<PythonEnvironments, "noteInterpreter">,
  stopping: AbortSignal,
): Pick<Handlers, "images" | "addImage" | "removeImage"> {
  /** Gives the engine that is named, or else all that are installed, with Podman first. */
  const engines = (name?: EngineName): Engine[] =>
    name
      ? [sites[name].engine]
      : Object.values(sites).flatMap(({ engine }) => (engine.isInstalled() ? engine : []));
  const imagesOf = async (engine: Engine, base: string): Promise<ImageReport[]> =>
    (await engine.images.list()).filter((image) => image.base === base);

  return {
    async images() {
      const problems: string[] = [];
      const lists = engines().map(({ name, images }) =>
        images.list().catch((error) => {
          problems.push(`cannot list the images of ${name}: ${causeOf(error)}`);
          return [];
        }),
      );
      const images = sortedBy((await Promise.all(lists)).flat(), ({ base, engine }) => `${base} ${engine}`);
      return { images, problems };
    },

    async addImage({ source, ...params }, { signal, emit }) {
      const base = parseBase(params.base);
      const [engine = sites.podman.engine] = engines(params.engine);
      if (source.startsWith("/") && !(existsSync(source) && statSync(source).isFile()))
        throw new Refusal(
          `${source} is not a file; give the tarball of a root file system, or an image's reference`,
        );
      await bounded({ signals: [signal, stopping] }, (either) =>
        engine.images.add(base, source, {
          signal: either,
          proxies: {},
          onProgress: (line) => void emit(line),
        }),
      ).catch((error) => {
        throw new Refusal(`${engine.name} cannot add ${source}: ${causeOf(error)}`);
      });
      environments.noteInterpreter(engine.name, base, undefined);
      const [image] = await imagesOf(engine, base);
      if (!image) throw new Refusal(`${engine.name} has lost the image of ${base} as soon as it was added`);
      return { image };
    },

    async removeImage(params) {
      const base = parseBase(params.base);
      const removed: ImageReport[] = [];
      for (const engine of engines(params.engine)) {
        const images = await imagesOf(engine, base);
        if (images.length > 0) await engine.images.remove(base);
        removed.push(...images);
      }
      if (removed.length === 0) throw new NotFound(`there is no image of ${base}; see: charmer images`);
      return { removed };
    },
  };
}
