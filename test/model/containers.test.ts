/** The rules about containers that need no engine. */

import { expect, test } from "vitest";
import {
  constraintsDocument,
  mergedConstraints,
  parseConstraints,
} from "../../src/charm/input/constraints.ts";
import { Folder } from "../../src/charm/source/folder.ts";
import { declaredBases } from "../../src/charm/spec/bases.ts";
import { Model } from "../../src/model/core/model.ts";
import { deploy } from "../../src/model/topology/applications.ts";
import { changeModelConfig } from "../../src/model/topology/machines.ts";
import { charmSpec } from "../simulation/doubles.ts";
import { scratch } from "../support/scratch.ts";

function deployed(bases, choices, config = []) {
  const model = new Model();
  model.transact(() => {
    model.info.put({ name: "m", uuid: "u", life: "alive", config: [["machine-kind", "podman"], ...config] });
    const spec = charmSpec("a", "modern", {}, { bases });
    deploy(model, { application: "a", spec, digest: "d", config: [], count: 1, to: [], ...choices }, 0);
  });
  return model;
}

test.each([
  [[], {}, [], "ubuntu@24.04"],
  [[], {}, [["default-series", "jammy"]], "ubuntu@22.04"],
  [
    [],
    {},
    [
      ["default-base", "debian@12"],
      ["default-series", "jammy"],
    ],
    "debian@12",
  ],
  [["ubuntu@18.04", "ubuntu@22.04", "debian@13", "ubuntu@20.04"], {}, [], "ubuntu@22.04"],
  [["ubuntu@26.04", "ubuntu@24.04"], {}, [], "ubuntu@24.04"],
  [["ubuntu@22.04"], { base: "debian@12", force: true }, [], "debian@12"],
])("a charm for %j, deployed with %j in a model with %j, gets %s", (bases, choices, config, base) => {
  expect(deployed(bases, choices, config).machines.need("0").container.base).toBe(base);
});

test("a base that the charm does not list needs --force, and the kind of a model with a machine is fixed", () => {
  expect(() => deployed(["ubuntu@22.04"], { base: "debian@12" })).toThrow("a is made for ubuntu@22.04");
  const model = deployed([], {});
  expect(() =>
    model.transact(() => changeModelConfig(model, [["machine-kind", "lxd"]], "127.0.0.1", 0)),
  ).toThrow("is fixed");
});

test.each([
  [{ "charmcraft.yaml": "base: ubuntu@24.04" }, ["ubuntu@24.04"]],
  [{ "charmcraft.yaml": "platforms: {'ubuntu@22.04:amd64': , amd64: }" }, ["ubuntu@22.04"]],
  [
    {
      "charmcraft.yaml":
        "bases: [{build-on: [{name: ubuntu, channel: '24.04'}], run-on: [{name: ubuntu, channel: '20.04'}]}]",
    },
    ["ubuntu@20.04"],
  ],
  [
    { "manifest.yaml": "bases: [{name: ubuntu, channel: 22.04/stable}]", "metadata.yaml": "series: [focal]" },
    ["ubuntu@22.04"],
  ],
  [{ "charmcraft.yaml": "[", "metadata.yaml": "series: [focal, win10]" }, ["ubuntu@20.04"]],
])("the files %j list the bases %j", (files, bases) => {
  expect(declaredBases(new Folder(scratch(files)))).toEqual(bases);
});

test("constraints are merged by key, and a bad one is named", () => {
  const merged = mergedConstraints("mem=1G cpu-cores=4 tags=a,b", "cores=2  mem=");
  expect([parseConstraints(merged), constraintsDocument(merged)]).toEqual([
    { cores: 2, ignored: ["tags"] },
    { cores: 2, mem: 0, tags: ["a", "b"] },
  ]);
  for (const bad of ["mem=lots", "cores=-1", "colour=red", "mem"])
    expect(() => parseConstraints(bad)).toThrow(`invalid constraint "${bad}"`);
});
