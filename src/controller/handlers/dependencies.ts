import type { Home } from "../../base/home.ts";
import type { CharmLibrary } from "../../charm/library/library.ts";
import type { PythonEnvironments } from "../../charm/python/environments.ts";
import type { ModelController } from "../model-controller.ts";
import type { Models } from "../models.ts";

/** These are the collaborators that the handlers of a model's requests are given. */
export interface HandlerDependencies {
  readonly controller: ModelController;
  readonly models: Pick<Models, "all" | "find" | "bridge">;
  readonly library: Pick<CharmLibrary, "upload" | "add" | "addResource" | "resourcePath">;
  readonly environments: PythonEnvironments;
  readonly home: Home;
}
