import { describe } from "vitest";
import { machineContract } from "./contract.ts";
import { describeEngine } from "./engines.ts";
import { insideTests } from "./inside.ts";
import { killTests } from "./kills.ts";
import { lifeTests } from "./life.ts";
import { snapshotTests } from "./snapshots.ts";

describeEngine("lxd", (host) => {
  describe("as on every machine", () => machineContract((cleanUp) => host.world(cleanUp)));
  describe("inside and outside", () => insideTests(host));
  describe("a container's life", () => lifeTests(host));
  describe("snapshots", () => snapshotTests(host));
  describe("kills", () => killTests(host));
});
