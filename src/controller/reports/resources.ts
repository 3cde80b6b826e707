/** This file reports the resources of an application, with the digest by which Juju knows each. */

import { createHash } from "node:crypto";
import { createReadStream } from "node:fs";
import type { ResourceReport } from "../../api/reports.ts";
import type { CharmLibrary } from "../../charm/library/library.ts";
import { charmOf, findApplication } from "../../model/core/find.ts";
import type { Model } from "../../model/core/model.ts";

export async function resourceReports(
  model: Model,
  library: Pick<CharmLibrary, "resourcePath">,
  application: string,
): Promise<ResourceReport[]> {
  const { resources } = findApplication(model, application);
  const reports = charmOf(model, application).resources.map(async ({ name, filename }) => {
    const attached = resources.find((each) => each.name === name);
    if (!attached) return { name, filename, revision: 0, fingerprint: "", size: 0 };
    const [hash, content] = [createHash("sha384"), createReadStream(library.resourcePath(attached.digest))];
    for await (const chunk of content) hash.update(chunk);
    const { revision, isDownloaded } = attached;
    return {
      name,
      filename,
      revision,
      isDownloaded,
      fingerprint: hash.digest("hex"),
      size: content.bytesRead,
    };
  });
  return Promise.all(reports);
}
