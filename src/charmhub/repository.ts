/** A repository is a folder of charms, in which a name is looked for before Charmhub is asked. */

import { existsSync, readdirSync, statSync } from "node:fs";
import { join, resolve } from "node:path";
import { Refusal } from "../base/errors.ts";
import { quote } from "../base/text.ts";

export interface CharmName {
  readonly name: string;
  /** `local` names a charm in a repository, and `cs` one of the store that Charmhub has replaced. */
  readonly schema: "ch" | "cs" | "local";
  /** In 2012, a repository had a folder for each series. */
  readonly series: string | undefined;
  readonly revision: number | undefined;
}

/** Reads a name such as `ubuntu`, `ch:amd64/jammy/ubuntu-24` or `local:precise/mysql`. */
export function parseCharmName(text: string): CharmName {
  const [, schema = "ch", folders = "", name, revision] =
    /^(?:(ch|cs|local):)?((?:~?[\w.-]+\/)*)([a-z][a-z\d-]*?)(?:-(\d{1,9}))?$/.exec(text) ?? [];
  if (!name) throw new Refusal(`${quote(text)} is not a charm's name; a path starts with . or /`);
  const series = folders.split("/").at(-2);
  return {
    name,
    schema: schema as CharmName["schema"],
    series: series?.startsWith(".") ? undefined : series,
    revision: revision ? Number(revision) : undefined,
  };
}

/** Lists the folders of CHARMER_REPOSITORY, in which colons separate them. JUJU_REPOSITORY serves `local:` names too. */
export function repositoriesIn(
  { CHARMER_REPOSITORY = "", JUJU_REPOSITORY = "" }: NodeJS.ProcessEnv,
  { schema }: Pick<CharmName, "schema">,
): string[] {
  const folders = [...CHARMER_REPOSITORY.split(":"), schema === "local" ? JUJU_REPOSITORY : ""]
    .filter(Boolean)
    .map((each) => resolve(each));
  const missing = folders.find((folder) => !statSync(folder, { throwIfNoEntry: false })?.isDirectory());
  // A misspelt folder must not send a deploy to Charmhub in silence.
  if (missing) throw new Refusal(`the repository ${missing} is not a directory`);
  return folders;
}

/** Finds `NAME/`, `NAME.charm`, or a file as charmcraft names it. Of several files, it takes the newest that is for `base`. */
export function findInRepositories(
  folders: readonly string[],
  { name, schema, series }: CharmName,
  base?: string,
): string | undefined {
  const withSeries = (folder: string): string[] => {
    if (series) return [join(folder, series), folder];
    return schema === "local"
      ? [
          folder,
          ...readdirSync(folder)
            .sort()
            .map((each) => join(folder, each)),
        ]
      : [folder];
  };
  for (const folder of folders.flatMap(withSeries)) {
    if (!statSync(folder, { throwIfNoEntry: false })?.isDirectory()) continue;
    const isSource = ["metadata.yaml", "charmcraft.yaml", "bundle.yaml", "src/layer.yaml"].some((file) =>
      existsSync(join(folder, name, file)),
    );
    if (isSource) return join(folder, name);
    const files = readdirSync(folder)
      .filter((file) => file === `${name}.charm` || (file.startsWith(`${name}_`) && file.endsWith(".charm")))
      .map((file) => join(folder, file))
      .filter((path) => existsSync(path))
      .sort((a, b) => statSync(b).mtimeMs - statSync(a).mtimeMs);
    const suits = (path: string): boolean =>
      base !== undefined && path.replaceAll("@", "-").includes(base.replace("@", "-"));
    if (files.length > 0) return files.find(suits) ?? files[0];
  }
  return undefined;
}
