/** The order of hooks, as cases: what a unit knows, and the operation that it chooses. */
import { expect, test } from "vitest";
import { noProgress } from "../../src/model/core/progress.ts";
import { nextOperation } from "../../src/unit/resolve/resolver.ts";
import { UnitView } from "../../src/unit/view/unit-view.ts";
import { charmSpec } from "../simulation/doubles.ts";

const MINUTE = 60_000;
const SPEC = charmSpec("a", "modern", { db: "requirer", ring: "peer" }, { storage: [{ name: "data" }] });
const CHARM = { ...SPEC, url: "local:a-0" };
const NEWER = { charm: { ...CHARM, url: "local:a-1" }, forced: false };

/** The marks of a follower that has handled all that there is. */
const CAUGHT_UP = {
  "config-changed": "hash",
  "upgrade-charm": "local:a-0 0",
  start: "boot 0",
  "leader-settings-changed": "0",
};
const NEW = { state: "pending", marks: {} };

const unitHook = (name) => ({ kind: "unit", name, mark: null });
const failure = (hook, more) => ({ id: 1, hook, state: "hook_error", at: 0, repeats: 0, ...more });
const FAILED = { failure: failure(unitHook("config-changed")) };
const data = (life = "alive") => [{ id: "data/0", name: "data", life }];
const ACTION = [{ id: 1, work: { kind: "action", name: "act" } }];
const secretHook = (due) => [{ hook: { kind: "secret", name: "secret-rotate" }, due }];

/** A relation that the unit has entered and created. `now` and `seen` give the versions of its members' data. */
function relation({ id = 0, endpoint = "db", life = "alive", link = {}, now = {}, seen = {} } = {}) {
  const local = { ...SPEC.endpoints.find(({ name }) => name === endpoint), application: "a" };
  const remote = local.role === "peer" ? local : { application: "b" };
  const progress = link && { created: true, owed: null, failure: null, state: "up", ...link };
  const members = (kind, versions) =>
    Object.entries(versions).map(([member, version]) => ({ kind, relation: id, member, version }));
  return [
    { kind: "relation", relation: id, facts: { id, life, local, remote, link: progress } },
    ...members("member", now),
    ...members("seen", seen),
  ];
}

/** Resolves for a started follower that differs as given. The changes in `later` come after the rest. */
function resolve({ progress, unit, config = [], relations = [], later = [], uptime = 0, ...more }) {
  const facts = {
    model: { config },
    unit: { name: "a/0", life: "alive", paused: false, wakes: 0, ...unit },
    charm: CHARM,
    upgrade: null,
    configHash: "hash",
    leadership: { leader: "a/1", term: 1, version: 0 },
    hasSubordinates: false,
    resources: [],
    secretDuties: [],
    storage: [],
    tasks: [],
    resolutions: [],
    progress: { ...noProgress("a/0"), state: "started", charm: CHARM.url, marks: CAUGHT_UP, ...progress },
    ...more,
  };
  const view = Object.assign(new UnitView(facts), { machineBoot: "boot" });
  view.apply({ revision: 1, facts, changes: relations });
  view.apply({ revision: 2, changes: later });
  const ticks = { "update-status": 0, "collect-metrics": 0 };
  const operation = nextOperation(view, { now: 0, uptime, ticks, failedAt: new Map([[1, 0]]) });
  const job = operation?.job ?? operation?.hook;
  return [operation?.kind ?? "nothing", job?.name, job?.member?.name].filter(Boolean).join(" ");
}

const LEADS = { leadership: { leader: "a/0", term: 2, version: 0 } };
const DYING = { life: "dying" };
const AUTOMATIC = [["automatically-retry-hooks", "true"]];

// biome-ignore format: a table
const CASES = {
  "a new unit": [
    ["gets its files first",                         { progress: { ...NEW, charm: null }, storage: data() },                          "deploy"],
    ["attaches storage before it installs",          { progress: NEW, storage: data() },                                              "run data-storage-attached"],
    ["installs before any relation or task",         { progress: NEW, relations: relation({ link: null }), tasks: ACTION },           "run install"],
    ["then enters its relations",                    { progress: { ...NEW, state: "installed" }, relations: relation({ link: null }) }, "enter"],
    ["creates them before a leader's hook",          { progress: { ...NEW, state: "installed" }, relations: relation({ link: { created: false } }), ...LEADS }, "run db-relation-created"],
    ["learns that it leads before it configures",    { progress: { ...NEW, state: "installed" }, ...LEADS },                          "run leader-elected"],
    ["starts right after its first config-changed",  { progress: { state: "installed", queued: "start" }, configHash: "other" },      "run start"],
  ],
  "a started unit": [
    ["rests when it has caught up",                  {},                                                                              "nothing"],
    ["follows its configuration",                    { configHash: "other" },                                                         "run config-changed"],
    ["follows the leader's settings first",          { configHash: "other", leadership: { leader: "a/1", version: 1 } },              "run leader-settings-changed"],
    ["is told that it no longer leads",              { progress: { marks: { ...CAUGHT_UP, "leader-elected": "1" } } },                "run leader-deposed"],
    ["starts again after a reboot",                  { progress: { marks: { ...CAUGHT_UP, start: "earlier 0" } } },                   "run start"],
    ["rotates a secret that is due",                 { secretDuties: secretHook(0) },                                                 "run secret-rotate"],
    ["leaves one that is not",                       { secretDuties: secretHook(1) },                                                 "nothing"],
    ["updates its status when the interval is over", { uptime: 6 * MINUTE },                                                          "run update-status"],
    ["does that last",                               { uptime: 6 * MINUTE, relations: relation({ now: { "b/0": 1 } }) },              "run db-relation-joined b/0"],
    ["stops when it is told to",                     { unit: { paused: true }, configHash: "other" },                                 "run stop"],
    ["detaches storage",                             { storage: data("dying"), progress: { storage: ["data/0"] } },                   "run data-storage-detaching"],
    ["and then lets go of it",                       { storage: data("dying") },                                                      "release"],
  ],
  "in a relation": [
    ["changed follows joined at once",               { relations: relation({ link: { owed: "b/1" }, now: { "b/0": 1, "b/1": 1 }, seen: { "b/1": 1, "b/2": 1 } }) }, "run db-relation-changed b/1"],
    ["departures come before arrivals",              { relations: relation({ now: { "b/0": 1 }, seen: { "b/1": 1 } }) },              "run db-relation-departed b/1"],
    ["the application's data comes before units",    { relations: relation({ now: { "b/0": 1, b: 1 } }) },                            "run db-relation-changed b"],
    ["arrivals come before changes",                 { relations: relation({ now: { "b/0": 2, "b/1": 1 }, seen: { "b/0": 1 } }) },    "run db-relation-joined b/1"],
    ["data that was seen fires nothing",             { relations: relation({ now: { "b/0": 1 }, seen: { "b/0": 1 } }) },              "nothing"],
    ["every member departs before it breaks",        { relations: relation({ life: "dying", now: { "b/0": 1 }, seen: { "b/0": 1 } }) }, "run db-relation-departed b/0"],
    ["it breaks last",                               { relations: relation({ life: "dying" }) },                                      "run db-relation-broken"],
    ["a failure there holds up no other",            { relations: [...relation({ link: { failure: failure({ kind: "relation", relation: 0 }) }, now: { "b/0": 1 } }), ...relation({ id: 1, now: { "b/1": 1 } })] }, "run db-relation-joined b/1"],
  ],
  "a task": [
    ["waits for config-changed",                     { tasks: ACTION, configHash: "other" },                                          "run config-changed"],
    ["waits for relation hooks that were due",       { tasks: ACTION, relations: relation({ now: { "b/0": 1 } }) },                   "run db-relation-joined b/0"],
    ["does not wait for later ones",                 { tasks: ACTION, relations: relation(), later: relation({ now: { "b/0": 1 } }) }, "run act"],
    ["has the earlier ones go before the later",     { tasks: ACTION, relations: relation({ now: { "b/1": 1 } }), later: relation({ now: { "b/0": 1 } }) }, "run db-relation-joined b/1"],
    ["runs on a unit in error",                      { tasks: ACTION, progress: FAILED, relations: relation({ now: { "b/0": 1 } }) }, "run act"],
    ["runs on a stopped unit",                       { tasks: ACTION, progress: { state: "stopped" }, unit: { paused: true } },       "run act"],
    ["fails if the charm has lost its action",       { tasks: ACTION, charm: { ...CHARM, actions: [] } },                             "fail-task"],
  ],
  "after a crash": [
    ["a hook runs again before all else",            { progress: { intent: { job: unitHook("update-status"), starts: 1 } }, unit: DYING }, "run update-status"],
    ["but not a third time",                         { progress: { intent: { job: unitHook("start"), starts: 2 } } },                 "give-up start"],
    ["an action never does",                         { progress: { intent: { job: { kind: "action", task: 1 }, starts: 1 } }, tasks: ACTION }, "fail-task"],
  ],
  "a unit in error": [
    ["waits, even to be removed or upgraded",        { progress: FAILED, unit: DYING, upgrade: NEWER, uptime: 60 * MINUTE },          "nothing"],
    ["retries when asked",                           { progress: FAILED, resolutions: [{ failure: 1, alias: "retry_hook" }] },        "run config-changed"],
    ["skips when asked",                             { progress: FAILED, resolutions: [{ failure: 1, alias: "retry" }] },             "skip config-changed"],
    ["ignores a request about an earlier failure",   { progress: FAILED, resolutions: [{ failure: 0, alias: "retry_hook" }] },        "nothing"],
    ["does not retry by itself too soon",            { progress: FAILED, config: AUTOMATIC, uptime: 4000 },                           "nothing"],
    ["retries by itself if the model says so",       { progress: FAILED, config: AUTOMATIC, uptime: 6000 },                           "run config-changed"],
    ["skips a leader-elected that is no longer true", { progress: { failure: failure(unitHook("leader-elected")) }, resolutions: [{ failure: 1, alias: "retry_hook" }] }, "skip leader-elected"],
    ["skips when it is removed by force",            { progress: FAILED, unit: { life: "forced" } },                                  "skip config-changed"],
    ["takes a forced upgrade's files",               { progress: FAILED, upgrade: { ...NEWER, forced: true } },                       "replace"],
  ],
  "an upgrade": [
    ["replaces the files before it configures",      { upgrade: NEWER, configHash: "other" },                                         "replace"],
    ["then runs its hook",                           { charm: NEWER.charm, ...LEADS },                                                "run upgrade-charm"],
    ["and then config-changed",                      { progress: { queued: "config-changed" }, ...LEADS },                            "run config-changed"],
    ["halts on a conflict",                          { upgrade: NEWER, progress: { conflict: { id: 1 } }, configHash: "other" },      "nothing"],
    ["is dropped by a unit that is going",           { upgrade: NEWER, progress: { conflict: { id: 1 } }, unit: DYING },              "drop-upgrade"],
  ],
  "a reboot": [
    ["halts a unit whose hook asked for it at once", { progress: { reboot: { boot: "boot 0", resume: unitHook("install") } }, configHash: "other" }, "nothing"],
    ["is noticed",                                   { progress: { reboot: { boot: "earlier 0", resume: null } } },                   "rebooted"],
  ],
  "a dying unit": [
    ["detaches its storage first",                   { unit: DYING, storage: data(), progress: { storage: ["data/0"] }, relations: relation() }, "run data-storage-detaching"],
    ["leaves its peers last",                        { unit: DYING, relations: [...relation({ endpoint: "ring" }), ...relation({ id: 1 })] }, "run db-relation-broken"],
    ["and with no broken hook",                      { unit: DYING, relations: relation({ endpoint: "ring" }) },                      "leave"],
    ["then stops",                                   { unit: DYING, configHash: "other" },                                            "run stop"],
    ["then runs remove",                             { unit: DYING, progress: { state: "stopped" } },                                 "run remove"],
    ["waits for its subordinates",                   { unit: DYING, progress: { state: "stopped", removed: true }, hasSubordinates: true }, "nothing"],
    ["and goes",                                     { unit: DYING, progress: { state: "stopped", removed: true } },                  "retire"],
    ["runs no hook if it never installed",           { unit: DYING, progress: NEW },                                                  "retire"],
  ],
};

const rows = Object.entries(CASES).flatMap(([group, cases]) =>
  cases.map(([name, ...rest]) => [`${group}: ${name}`, ...rest]),
);

test.each(rows)("%s", (_, knowledge, operation) => {
  expect(resolve(knowledge)).toBe(operation);
});
