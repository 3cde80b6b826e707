import type { Home } from "../../api/home.ts";
import type { CharmLibrary } from "../../charm/library.ts";
import type { Controller } from "../controller.ts";

/** What request handlers work with. */
export interface Services {
  readonly controller: Controller;
  readonly library: Pick<CharmLibrary, "upload" | "add" | "addResource">;
  readonly home: Home;
}
