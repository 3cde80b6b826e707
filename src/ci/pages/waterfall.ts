import { realpathSync } from "node:fs";
import { join, relative, sep } from "node:path";
import { compareNames } from "../../model/names.ts";
import { readRevision, readRuns } from "../runs.ts";
import { pageFrom } from "./page.ts";
import template from "./waterfall.hbs";

const render = pageFrom(template);

/** The page for a folder of runs. Its links work when it lies in `pageDirectory`. */
export function waterfallPage(directory: string, pageDirectory: string): string {
  const runs = readRuns(directory);
  const tests = [...new Set(runs.flatMap(({ outputs }) => [...outputs.keys()]))].sort(compareNames);
  // Either path may lead through a link, and the shorter way is the likelier to survive a copy.
  const [typed, real] = [
    relative(pageDirectory, directory),
    relative(pageDirectory, realpathSync(directory)),
  ];
  const base = real.split(sep).length < typed.split(sep).length ? real : typed;

  const rows = runs.map((run) => {
    const revision = readRevision(run);
    return {
      name: run.name,
      revision: revision && { ...revision, short: revision.commit.slice(0, 7) },
      total: run.outputs.size,
      failures: [...run.outputs.values()].filter(({ failed }) => failed).length,
      cells: tests.map((test) => {
        const output = run.outputs.get(test);
        return output ? { failed: output.failed, href: urlOf(join(base, run.name, output.file)) } : false;
      }),
    };
  });
  return render({ tests, rows, latest: rows.at(-1) });
}

function urlOf(path: string): string {
  return path.split(sep).map(encodeURIComponent).join("/");
}
