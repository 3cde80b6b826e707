import { Option } from "commander";
import type { StorageDirective } from "../charm/directives.ts";
import { parseStorageDirective } from "../charm/directives.ts";

export function storageDirective(
  text: string,
  earlier: readonly StorageDirective[] = [],
): StorageDirective[] {
  return [...earlier, parseStorageDirective(text, ".")];
}

export function storageOption(help: string): Option {
  return new Option("--storage <name=count|name=path>", help).argParser(storageDirective);
}
