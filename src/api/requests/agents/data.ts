/** These schemas check what a host sends: its agents' effects, queries and activity, and its answers to calls. */

import * as z from "zod/mini";
import { RELATION_EVENTS, SECRET_HOOKS, UNIT_HOOKS } from "../../../charm/spec/hook-names.ts";
import type { Effect } from "../../../model/agent/effects.ts";
import type { Query, QueryArguments } from "../../../model/agent/queries.ts";
import type { Value } from "../../../values/value.ts";
import type { HostAnswers, HostCall } from "../../controller-link.ts";

const text = z.string();
const number = z.int().check(z.minimum(0));
const time = z.number().check(z.minimum(-8.64e15), z.maximum(8.64e15));
const unitOrApplication = z.enum(["unit", "application"]);

const value: z.ZodMiniType<Value> = z.lazy(() =>
  z.union([
    z.null(),
    z.boolean(),
    text,
    z.object({ type: z.literal("int"), text: text.check(z.regex(/^-?\d+$/)) }),
    z.object({ type: z.literal("float"), text }),
    z.object({ type: z.literal("date"), text }),
    z.object({ type: z.literal("bytes"), base64: z.base64() }),
    z.object({ type: z.literal("list"), items: z.array(value) }),
    z.object({ type: z.literal("map"), entries: z.array(z.tuple([value, value])) }),
  ]),
);
const bag = z.array(z.tuple([text, value]));
const pairs = z.array(z.tuple([text, text]));

const kind = <const Kind extends string, Shape extends z.core.$ZodShape>(name: Kind, shape: Shape) =>
  z.object({ kind: z.literal(name), ...shape });

const secretHook = kind("secret", {
  name: z.enum(SECRET_HOOKS),
  secret: text,
  label: text,
  revision: number,
});
const hook = z.union([
  kind("unit", { name: z.enum(UNIT_HOOKS), mark: z.nullable(text) }),
  kind("relation", {
    name: text,
    event: z.enum(RELATION_EVENTS),
    relation: number,
    member: z.optional(z.object({ name: text, version: number })),
  }),
  kind("storage", { name: text, event: z.enum(["attached", "detaching"]), storage: text }),
  secretHook,
]);
const job = z.union([hook, z.object({ kind: z.enum(["action", "exec", "fire"]), name: text, task: number })]);
const failure = z.object({ id: number, hook, cause: text, output: text, at: time, repeats: number });
const errorState = z.enum([
  "install_error",
  "start_error",
  "configure_error",
  "charm_upgrade_error",
  "stop_error",
  "hook_error",
]);

const progress = z.object({
  unit: text,
  state: z.enum(["pending", "installed", "started", "stopped"]),
  failure: z.nullable(z.extend(failure, { state: errorState })),
  conflict: z.nullable(z.extend(failure, { charm: text })),
  failures: number,
  charm: z.nullable(text),
  replacing: z.array(text),
  marks: z.partialRecord(z.enum(UNIT_HOOKS), z.nullable(text)),
  storage: z.array(text),
  queued: z.nullable(z.enum(["config-changed", "start"])),
  intent: z.nullable(z.object({ job, starts: number })),
  reboot: z.nullable(z.object({ boot: text, resume: z.nullable(hook) })),
  removed: z.boolean(),
  outOfPatience: z.optional(z.boolean()),
});

const link = z.object({
  unit: text,
  relation: number,
  state: z.enum(["up", "down", "error"]),
  created: z.boolean(),
  owed: z.nullable(text),
  failure: z.nullable(z.extend(failure, { ending: z.boolean() })),
});

const secretUpdate = z.partial(
  z.object({
    content: pairs,
    label: text,
    description: text,
    expires: time,
    rotate: z.enum(["never", "hourly", "daily", "weekly", "monthly", "quarterly", "yearly"]),
  }),
);
const secretId = text.check(z.regex(/^[\da-v]{20}$/));
const secretChange = z.discriminatedUnion("op", [
  z.object({ op: z.literal("add"), id: secretId, of: unitOrApplication, update: secretUpdate }),
  z.object({ op: z.literal("set"), id: secretId, update: secretUpdate }),
  z.object({ op: z.literal("read"), id: secretId, refresh: z.boolean(), label: z.optional(text) }),
  z.object({ op: z.literal("grant"), id: secretId, relation: number, unit: z.optional(text) }),
  z.object({ op: z.literal("revoke"), id: secretId, target: text }),
  z.object({ op: z.literal("remove"), id: secretId, revision: z.optional(number) }),
]);

const portRange = z.object({
  protocol: z.enum(["icmp", "tcp", "udp"]),
  from: number.check(z.maximum(65535)),
  to: number.check(z.maximum(65535)),
});
const outcome = z.object({
  status: z.enum(["completed", "failed", "aborted", "cancelled"]),
  message: text,
  results: value,
  writesRefused: z.optional(z.boolean()),
});
const historyEvent = z.union([
  kind("transition", { at: time, transition: text, from: text, to: text, relation: z.optional(text) }),
  z.object({
    kind: z.enum(["hook", "action", "exec", "fire"]),
    at: time,
    hook: text,
    why: text,
    relation: z.optional(text),
    remoteUnit: z.optional(text),
    waitedMs: z.number(),
    durationMs: z.number(),
    exitCode: z.optional(number),
    signal: z.optional(text),
    error: z.optional(text),
  }),
]);

const details = z.object({
  output: text,
  calls: z.array(z.object({ words: z.array(text), status: number })),
  moreCalls: number,
  stored: z.array(text),
  dropped: z.array(text),
});

export const EFFECT = z.discriminatedUnion("kind", [
  kind("progress", { progress }),
  kind("enter", { relation: number }),
  kind("link", { link }),
  kind("seen", { relation: number, member: text, version: z.nullable(number) }),
  kind("leave", { relation: number }),
  kind("settings", { relation: number, of: unitOrApplication, changes: bag }),
  kind("leader-settings", { changes: bag }),
  kind("as-leader", {}),
  kind("ports", { ports: z.array(z.extend(portRange, { endpoints: z.array(text) })) }),
  kind("status", {
    of: unitOrApplication,
    workload: z.object({
      status: z.enum(["unknown", "maintenance", "waiting", "blocked", "active", "terminated"]),
      message: text,
      setBy: z.enum(["agent", "charm"]),
      since: time,
    }),
  }),
  kind("version", { version: text }),
  kind("data", { changes: bag }),
  kind("add-storage", { name: text, count: number }),
  kind("storage-made", { storage: text }),
  kind("release-storage", { storage: text, deleted: z.boolean(), cause: z.optional(text) }),
  kind("secret", { change: secretChange }),
  kind("secret-hook-done", { hook: secretHook }),
  kind("task-started", { task: number }),
  kind("task-logged", { task: number, message: text, at: z.optional(time) }),
  kind("task-ended", { task: number, outcome }),
  kind("history", { event: historyEvent, details: z.optional(details) }),
  kind("metric", { event: z.object({ at: time, name: text, value: text, labels: pairs }) }),
  kind("retire", {}),
]) satisfies z.ZodMiniType<Effect>;

// An effect that is added to the model and not here fails to compile.
true satisfies Effect["kind"] extends z.output<typeof EFFECT>["kind"] ? true : false;

const secretLookup = z.partial(z.object({ id: text, label: text, content: z.enum(["tracked", "latest"]) }));
const noArguments = z.tuple([]);

/** This table checks the arguments of each query that a hook can make. It does not compile if a query is missing. */
const QUERY_ARGUMENTS: {
  readonly [Q in Query]: z.ZodMiniTuple & z.ZodMiniType<Readonly<QueryArguments<Q>>>;
} = {
  settings: z.tuple([number, text]),
  secret: z.tuple([secretLookup, z.array(secretChange), time]),
  managedSecrets: z.tuple([z.array(secretChange), time]),
  neighbourPorts: noArguments,
  leaderSettings: noArguments,
  data: noArguments,
  leads: noArguments,
  statuses: noArguments,
  goalState: noArguments,
  relationModel: z.tuple([number]),
};

/** A query travels as its name followed by its arguments. */
export const QUERY = z.union(
  Object.entries(QUERY_ARGUMENTS).map(([name, { def }]) => z.tuple([z.literal(name), ...def.items])),
) as unknown as z.ZodMiniType<[Query, ...unknown[]], [Query, ...unknown[]]>;

export const ACTIVITY = z.union([
  z.object({ state: z.literal("idle"), revision: number }),
  z.object({ state: z.enum(["waiting", "running"]), job }),
  z.object({ state: z.enum(["rebooting", "provisioning"]) }),
  z.object({ state: z.literal("building"), line: text }),
  z.object({ state: z.literal("stuck"), cause: text }),
]);

export const CONTAINER_ACTIVITY = z.union([
  z.object({ state: z.literal("working"), message: text }),
  z.object({
    state: z.literal("started"),
    revision: number,
    address: z.ipv4(),
    provisioned: z.object({ name: text, publicAddress: z.ipv4(), cidr: z.cidrv4(), mac: text }),
    message: text,
  }),
  z.object({
    state: z.literal("down"),
    revision: number,
    cause: z.enum(["failed", "stopped", "deleted"]),
    message: text,
  }),
  z.object({ state: z.literal("destroyed") }),
]);

export const HOST_ANSWERS: { readonly [Kind in HostCall["kind"]]: z.ZodMiniType<HostAnswers[Kind]> } = {
  command: outcome,
  session: z.null(),
  "session-output": z.object({
    chunks: z.array(z.object({ stream: z.enum(["stdout", "stderr"]), base64: text })),
    status: z.nullable(number),
  }),
  "session-input": z.null(),
  "check-constraints": z.array(text),
  "destroy-storage": z.null(),
  "destroy-machines": z.null(),
  firewall: z.array(z.extend(portRange, { unit: text, cidrs: z.array(text), held: z.optional(z.boolean()) })),
  "clear-away": z.nullable(text),
  "save-snapshot": z.array(text),
  "check-snapshot": z.null(),
  "roll-back": z.null(),
  "delete-snapshot": z.null(),
};
