import type { Home } from "../../base/home.ts";
import type { CharmLibrary } from "../../charm/library/library.ts";
import type { Controller } from "../model-controller.ts";

/** What request handlers work with. */
export interface Services {
  readonly controller: Controller;
  readonly library: Pick<CharmLibrary, "upload" | "add" | "addResource">;
  readonly home: Home;
}
