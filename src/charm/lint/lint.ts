/** The linter finds what deploy would refuse in a charm, and what it would accept although it is probably a mistake. */

import { readFileSync } from "node:fs";
import { mkdtemp } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { Refusal } from "../../base/errors.ts";
import { removeTree } from "../../base/files/remove-tree.ts";
import { quote } from "../../base/text.ts";
import { fields, isType, mapping, valueAt } from "../../values/value.ts";
import { pythonNeeds } from "../python/needs.ts";
import { Folder } from "../source/folder.ts";
import type { CharmFile } from "../source/list-files.ts";
import { type CharmSource, openCharm, type SourceOptions } from "../source/open-charm.ts";
import { checkedParams } from "../spec/actions.ts";
import { CHARMCRAFT } from "../spec/charmcraft.ts";
import { hookNames } from "../spec/hook-names.ts";
import { attempt, declarationErrors } from "./declarations.ts";
import { closestName, misspeltKeys } from "./misspelt-keys.ts";

export interface Finding {
  /** A deploy would refuse what is an error. */
  readonly level: "error" | "warning";
  readonly message: string;
}

/** Juju runs these hooks, and charmer never does. */
const JUJU_ONLY_HOOKS = ["pre-series-upgrade", "post-series-upgrade", "meter-status-changed"];

export async function lintCharm(path: string, options: SourceOptions): Promise<Finding[]> {
  const scratch = await mkdtemp(join(tmpdir(), "charmer-lint-"));
  const warning = (mistake: string): Finding => ({ level: "warning", message: `${path}/${mistake}` });
  try {
    const source = await openCharm(path, options, async () => scratch);
    // A deploy would refuse a list of packages that cannot be read.
    pythonNeeds(source);
    const keys = misspeltKeys(new Folder(source.directory));
    return [
      ...keys,
      ...strayHooks(source),
      ...actionsWithoutScripts(source),
      ...badDefaults(source),
      ...badScripts(source),
    ].map(warning);
  } catch (error) {
    if (!(error instanceof Refusal)) throw error;
    // A misspelt key is often why a required one is missing.
    const errors = new Set([error.message, ...declarationErrors(new Folder(path))]);
    return [
      ...misspeltKeys(new Folder(path)).map(warning),
      ...Array.from(errors, (message): Finding => ({ level: "error", message })),
    ];
  } finally {
    await removeTree(scratch);
  }
}

function namesIn(directory: string, files: readonly CharmFile[]): string[] {
  return files
    .filter(({ kind, path }) => kind !== "directory" && join(path, "..") === directory)
    .map(({ path }) => path.slice(directory.length + 1));
}

/** Warns of files under hooks/ that look like hooks and will never run. Other files there are taken for helpers. */
function strayHooks({ spec, files }: CharmSource): string[] {
  const hooks = hookNames(spec);
  const present = namesIn("hooks", files);
  const absent = hooks.filter((hook) => !present.includes(hook));
  const targets = files.flatMap((file) => (file.kind === "link" ? join(file.path, "..", file.target) : []));
  const whyNeverRun = (name: string): string | undefined => {
    const [, owner, kind] = /^(.+)-(relation|storage)-[a-z]+$/.exec(name) ?? [];
    const declared = kind === "storage" ? spec.storage : spec.endpoints;
    // A script such as install.sh is usually called by the hook of that name.
    const guess = closestName(name.replace(/\.(?:sh|bash|py)$/, ""), owner ? hooks : absent);
    const hint = guess ? `; did you mean ${quote(guess)}?` : "";
    if (owner && !declared.some((each) => each.name === owner))
      return `the charm has no ${kind === "storage" ? kind : "endpoint"} ${quote(owner)}${hint}`;
    return owner || guess ? `there is no such hook${hint}` : undefined;
  };
  return present
    .filter(
      (name) =>
        !hooks.includes(name) && !JUJU_ONLY_HOOKS.includes(name) && !targets.includes(`hooks/${name}`),
    )
    .flatMap((name) => {
      const cause = whyNeverRun(name);
      return cause ? `hooks/${name}: it will never run, since ${cause}` : [];
    });
}

function actionsWithoutScripts({ spec, files, entry }: CharmSource): string[] {
  if (entry || files.some(({ path }) => path === "dispatch")) return [];
  const scripts = namesIn("actions", files);
  return spec.actions
    .filter(({ name }) => !scripts.includes(name))
    .map(({ name }) => `actions/${name}: the action is declared, but there is no such file and no dispatch`);
}

/** Juju deploys such a charm, and then refuses every run of the action that relies on the default. */
function badDefaults({ spec, folder }: CharmSource): string[] {
  const file = folder.has("actions.yaml") ? "actions.yaml" : CHARMCRAFT;
  return spec.actions.flatMap(({ name, schema }) => {
    const params = valueAt(schema, ["properties"]);
    return (isType(params, "map") ? params.entries : []).flatMap(([key, param]) => {
      if (valueAt(param, ["default"]) === null) return [];
      const cause = attempt(
        () =>
          void checkedParams({ name, schema: fields({ properties: mapping([[key, param]]) }) }, mapping([])),
      );
      return cause ? `${file}: ${name}: the default of ${cause.replace(/^[^:]*: /, "")}` : [];
    });
  });
}

/** Warns of scripts that could not be started, and of Windows line ends in the shell libraries beside them. */
function badScripts({ spec, directory, files }: CharmSource): string[] {
  const named = [
    "dispatch",
    ...hookNames(spec).map((name) => `hooks/${name}`),
    ...spec.actions.map(({ name }) => `actions/${name}`),
  ];
  const linked = files.flatMap((file) =>
    file.kind === "link" && named.includes(file.path) ? join(file.path, "..", file.target) : [],
  );
  const started = new Set([...named, ...linked]);
  return files.flatMap((file) => {
    if (file.kind !== "file" || file.generated !== undefined) return [];
    const isStarted = started.has(file.path);
    if (!isStarted && !/^(?:hooks|actions)\/(?:[^/.]+|.+\.(?:sh|bash))$/.test(file.path)) return [];
    const text = readFileSync(join(directory, file.path), "latin1");
    const isBinary = text.startsWith("\x7fELF");
    return [
      !isBinary && /^[^\n]*\r\n/.test(text) && "it has Windows (CRLF) line ends; save it with LF",
      isStarted && !isBinary && !text.startsWith("#!") && "its first bytes are not #!, so it cannot be run",
      isStarted && !file.executable && "it is not executable; run chmod +x on it",
    ].flatMap((cause) => (cause ? `${file.path}: ${cause}` : []));
  });
}
