/** This file decides which model a command acts on. */

import { existsSync, readFileSync } from "node:fs";
import type { Command } from "commander";
import { DEFAULT_MODEL } from "../../api/model-names.ts";
import { causeOf, Refusal } from "../../base/errors.ts";
import { writeDurably } from "../../base/files/durable-writes.ts";
import type { Home } from "../../base/home.ts";
import { shellWord } from "../../base/text.ts";

let modelFromFlag: string | undefined;

/** Adds the `-m` flag to a command, and remembers its value when the command runs. */
export function withModelFlag(command: Command): void {
  command.option("-m, --model <model>", "the model, if not the current one").hook("preAction", () => {
    modelFromFlag = command.opts().model;
  });
}

/** Takes the value of a `-m` that a command has parsed for itself. */
export function useModel(name: string): void {
  modelFromFlag = name;
}

/**
 * Gives the model that the command acts on. JUJU_MODEL_NAME counts so that a program which a hook has started acts on
 * that hook's model.
 */
export function currentModel(home: Home): string {
  const { JUJU_MODEL, JUJU_MODEL_NAME } = process.env;
  return modelFromFlag || JUJU_MODEL || JUJU_MODEL_NAME || switchedModel(home);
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

/** Gives the `-m` flag that this command had, if any, for use in a command that the user is told to type next. */
export function modelFlagText(): string {
  return modelFromFlag ? ` -m ${shellWord(modelFromFlag)}` : "";
}
