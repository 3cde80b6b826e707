import { Bundler } from "./bundle.js";
import { MODULES, PAGES, PROGRAMS } from "./layout.js";
import { ETCD_CLIENT, takenFrom, writeLibraries, YAML } from "./libraries.js";
import { writeNativePrograms } from "./native.js";
import { NOTICES, noticesFor } from "./notices.js";
import { Output } from "./output.js";
import { digestOfInputs, STAMP, stampOf } from "./stamp.js";

/**
 * Makes everything in dist/.
 * @param {{ forPack: boolean }} options
 */
export async function buildDist({ forPack }) {
  const inputs = digestOfInputs();
  const output = new Output();
  const bundler = new Bundler(output);
  const hasNativePrograms = await writeNativePrograms(output, forPack);

  await Promise.all([
    writeLibraries(bundler),
    ...Object.entries(PAGES).map(([file, entry]) => bundler.page(file, entry)),
    // The client keeps its names, since other programs see its classes.
    ...Object.entries(MODULES).map(([file, entry]) =>
      bundler.module(file, { entryPoints: [entry], minifyIdentifiers: file !== "client.cjs" }),
    ),
  ]);
  await bundler.program("daemon", {
    entryPoints: [PROGRAMS.daemon],
    plugins: [takenFrom(ETCD_CLIENT)],
  });
  // cli.cjs is the last bundle, because bin/charmer takes it as the sign of a finished build.
  for (const name of ["status", "cli"])
    await bundler.program(name, { entryPoints: [PROGRAMS[name]], plugins: [takenFrom(YAML)] });
  output.write(NOTICES, noticesFor(bundler.inputs, hasNativePrograms));

  // Other builds leave old shims alone, since the hook tools of a running daemon are links to them.
  if (forPack) output.removeOthers(/^(?!bytecode\/)/);
  output.write(STAMP, stampOf(inputs, output.files));
}
