import { Option } from "commander";
import type { StorageDirective } from "../../charm/input/storage-directives.ts";
import { parseStorageDirective } from "../../charm/input/storage-directives.ts";

export function storageDirective(
  text: string,
  earlier: readonly StorageDirective[] = [],
): StorageDirective[] {
  return [...earlier, parseStorageDirective(text, ".")];
}

export function storageOption(help: string): Option {
  return new Option("--storage <name=count|name=path>", help).argParser(storageDirective);
}
