import { expect, test } from "vitest";
import { UNIT_TRANSITIONS, unitTransition } from "../../src/unit/record/workflow.ts";

const fallible = UNIT_TRANSITIONS.filter((transition) => transition.onError);

test.each(fallible)(
  "after $id fails, both ways out lead where success would have",
  ({ from, to, hook, onError }) => {
    const progress = { state: from[0], failure: { state: onError } };
    expect(unitTransition(progress, hook, "retry")).toMatchObject({ to, alias: "retry" });
    expect(unitTransition(progress, hook, "retry").hook).toBeUndefined();
    expect(unitTransition(progress, hook, "retry_hook")).toMatchObject({ to, hook, alias: "retry_hook" });
  },
);

test("the same hook starts a new unit and restarts a stopped one", () => {
  const ids = ["installed", "stopped"].map(
    (state) => unitTransition({ state, failure: null }, "start", "retry_hook").id,
  );
  expect(ids).toEqual(["start", "restart"]);
});
