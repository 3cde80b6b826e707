// The licences of what dist/ holds copies of: the bundled packages, and the C library in the static programs.
import { existsSync, readdirSync, readFileSync } from "node:fs";
import { createRequire } from "node:module";
import { join } from "node:path";
import { ROOT } from "./layout.js";

export const NOTICES = "THIRD-PARTY-NOTICES.txt";

/** Debian and Fedora keep the text of the GNU C Library's licence in these places. */
const LGPL_TEXTS = ["/usr/share/common-licenses/LGPL-2.1", "/usr/share/licenses/glibc/COPYING.LIB"];

/**
 * @param {Iterable<string>} inputs The files that went into the bundles, by their paths from the root.
 * @param {boolean} hasNativePrograms
 */
export function noticesFor(inputs, hasNativePrograms) {
  const folders = [...inputs].flatMap((input) => /^.*node_modules\/(?:@[^/]+\/)?[^/]+/.exec(input) ?? []);
  const packages = withDependencies(folders.map((folder) => join(ROOT, folder)));
  return [
    "The files in this folder hold, or may hold, copies of the following software.",
    ...[...new Set(packages.map(packageNotice))].sort(),
    ...(hasNativePrograms ? [cLibraryNotice()] : []),
  ].join(`\n\n${"=".repeat(80)}\n`);
}

/**
 * Some packages, such as tar, are published with their dependencies already bundled into them.
 * @param {string[]} folders
 */
function withDependencies(folders) {
  const all = new Set(folders);
  for (const folder of all) {
    const manifest = join(folder, "package.json");
    const { dependencies = {} } = JSON.parse(readFileSync(manifest, "utf8"));
    for (const name of Object.keys(dependencies).filter((each) => !each.startsWith("@types/"))) {
      const places = createRequire(manifest)
        .resolve.paths(`${name}/`)
        .map((path) => join(path, name));
      const found = places.find((place) => existsSync(place));
      if (found) all.add(found);
    }
  }
  return [...all];
}

/** @param {string} folder */
function packageNotice(folder) {
  const read = (file) => readFileSync(join(folder, file), "utf8").trim();
  const { name, version, license, author } = JSON.parse(read("package.json"));
  const texts = readdirSync(folder, { withFileTypes: true })
    .filter((entry) => entry.isFile() && /^(?:licen[cs]e|copying|notice)/i.test(entry.name))
    .map((entry) => read(entry.name));
  if (texts.length === 0 && !license) throw new Error(`cannot bundle ${name}, which states no licence`);
  if (texts.length === 0)
    texts.push(
      `This package, by ${author?.name ?? author ?? "its authors"}, names its licence and has no copy of it.`,
    );
  return [`${name} ${version}${license ? ` (${license})` : ""}`, ...texts].join("\n\n");
}

function cLibraryNotice() {
  const version = process.report.getReport().header.glibcVersionRuntime;
  const relinking =
    "Their source is shim.c and launcher.c in this folder. To use another C library, delete the two programs:\n" +
    "the daemon then compiles them with the host's own compiler and library.";
  if (!version)
    return `The C library\n\nThe shim and the launcher hold parts of the C library that they were built with.\n${relinking}\n`;
  const text = LGPL_TEXTS.find((path) => existsSync(path));
  return [
    `The GNU C Library ${version} (LGPL-2.1-or-later)`,
    "The shim and the launcher hold parts of the GNU C Library, copyright the Free Software Foundation, Inc.\n" +
      `and others, whose source is at https://sourceware.org/glibc/.\n${relinking}`,
    text
      ? readFileSync(text, "utf8")
      : "The licence is at https://www.gnu.org/licenses/old-licenses/lgpl-2.1.txt.\n",
  ].join("\n\n");
}
