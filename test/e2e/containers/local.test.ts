import { describe } from "vitest";
import { World } from "../world.ts";
import { machineContract } from "./contract.ts";

describe("local machines", () =>
  machineContract((cleanUp) => {
    const world = new World({ cleanUp });
    world.env.HOME = world.directory;
    return world;
  }));
