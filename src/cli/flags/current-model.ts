/** Which model a command means. */

import { existsSync, readFileSync } from "node:fs";
import type { Command } from "commander";
import { DEFAULT_MODEL } from "../../api/model-names.ts";
import { causeOf, Refusal } from "../../base/errors.ts";
import { writeDurably } from "../../base/files/durable-writes.ts";
import type { Home } from "../../base/home.ts";
import { shellWord } from "../../base/text.ts";

let flagged: string | undefined;

/** Gives a command `-m`. */
export function withModelFlag(command: Command): void {
  command.option("-m, --model <model>", "the model, if not the current one").hook("preAction", () => {
    flagged = command.opts().model;
  });
}

/** What hooks start knows its own model by JUJU_MODEL_NAME. */
export function currentModel(home: Home): string {
  const { JUJU_MODEL, JUJU_MODEL_NAME } = process.env;
  return flagged || JUJU_MODEL || JUJU_MODEL_NAME || switchedModel(home);
}

export function switchedModel({ currentModel: file }: Home): string {
  try {
    return (existsSync(file) && readFileSync(file, "utf8").trim()) || DEFAULT_MODEL;
  } catch (error) {
    throw new Refusal(
      `cannot read ${file}: ${causeOf(error)}; delete it, and then choose a model with: charmer switch`,
    );
  }
}

export function switchModel(home: Home, name: string): void {
  writeDurably(home.currentModel, `${name}\n`);
}

/** For a command that is shown for the user to type next. */
export function modelFlagText(): string {
  return flagged ? ` -m ${shellWord(flagged)}` : "";
}
