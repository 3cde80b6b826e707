import { existsSync, readFileSync, statSync } from "node:fs";
import { join } from "node:path";
import { causeOf, errorCode, Refusal, withErrorPrefix } from "../../base/errors.ts";
import { decodeDocument } from "../../base/text.ts";
import { loadYaml } from "../../values/yaml-load.ts";
import { Field } from "../spec/field.ts";

const MAX_FILE_BYTES = 4 * 1024 * 1024;

/** A folder reads the small files of a directory. Its refusals name a file by the path that the user knows. */
export class Folder {
  constructor(
    readonly directory: string,
    readonly shownAs: string = directory,
  ) {}

  has(file: string): boolean {
    return existsSync(join(this.directory, file));
  }

  /** Reads and parses a file, or returns undefined if there is no such file. */
  read<T>(file: string, parse: (text: string) => T): T | undefined {
    return withErrorPrefix(join(this.shownAs, file), () => {
      const bytes = readIfPresent(join(this.directory, file));
      return bytes && parse(decodeDocument(bytes));
    });
  }

  readYaml<T>(file: string, parse: (root: Field) => T): T | undefined {
    return this.read(file, (text) => parse(new Field(loadYaml(text, "juju"))));
  }
}

function readIfPresent(path: string): Buffer | undefined {
  try {
    const stats = statSync(path);
    if (!stats.isFile()) throw new Refusal("it is not a regular file");
    if (stats.size > MAX_FILE_BYTES) throw new Refusal(`it is larger than ${MAX_FILE_BYTES / 2 ** 20} MiB`);
    return readFileSync(path);
  } catch (error) {
    if (errorCode(error) === "ENOENT" || errorCode(error) === "ENOTDIR") return undefined;
    throw new Refusal(causeOf(error));
  }
}
