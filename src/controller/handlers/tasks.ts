/** These handlers run, show and cancel tasks, which are actions, commands and fired hooks. */

import type { OperationReport, TaskReport } from "../../api/reports.ts";
import { causeOf, NotFound, Refusal } from "../../base/errors.ts";
import { compareNames } from "../../base/names.ts";
import { quote } from "../../base/text.ts";
import { actionParams } from "../../charm/input/config-input.ts";
import { checkedParams } from "../../charm/spec/actions.ts";
import { hookToFire } from "../../model/agent/manual-hooks.ts";
import {
  actionNamed,
  cancelTask,
  enqueue,
  nextTaskId,
  relationContext,
  withLog,
  withoutResults,
} from "../../model/agent/tasks.ts";
import { findApplication, findMachine, findUnitOrLeader } from "../../model/core/find.ts";
import type { Model } from "../../model/core/model.ts";
import type { FinishedTask, Machine, Task, TaskLogLine } from "../../model/core/records.ts";
import { HOST_MACHINE } from "../../model/topology/hosts.ts";
import { mapping } from "../../values/value.ts";
import type { Handlers } from "../api-server.ts";
import { configInputOf } from "../request-inputs.ts";
import type { HandlerDependencies } from "./dependencies.ts";

/** A fired hook that has timed out is followed for this much longer, which is more than it takes to end a process. */
const ENDING_MS = 5000;

export function taskHandlers({
  controller,
}: HandlerDependencies): Pick<Handlers, "run" | "exec" | "fire" | "showTask" | "operations" | "cancelTasks"> {
  const { model, clock } = controller;

  /**
   * Reports the tasks as they stand when all have finished, or when `signal` aborts. It must be called before any of
   * them has finished, or it misses the result.
   */
  async function follow(
    tasks: readonly Task[],
    signal: AbortSignal,
    onLog: (task: number, log: Task["log"]) => void = () => {},
  ): Promise<TaskReport[]> {
    const finished = new Map<number, TaskReport>();
    const ids = new Set(tasks.map(({ id }) => id));
    controller.observe((changes) => {
      const logged = new Map<number, TaskLogLine[]>();
      for (const change of changes) {
        if (change.table === "results" && change.after && ids.has(change.after.id))
          finished.set(change.after.id, taskReport(change.after));
        if (change.table !== "taskLogs" || !change.after || !ids.has(change.after.task)) continue;
        const { task, at, message } = change.after;
        if (!logged.get(task)?.push({ at, message })) logged.set(task, [{ at, message }]);
      }
      for (const [task, lines] of logged) onLog(task, lines);
    }, signal);
    await controller.until(() => finished.size === ids.size, signal);
    return tasks.map(
      (task) => finished.get(task.id) ?? taskReport(withLog(model, model.tasks.get(task.id) ?? task)),
    );
  }

  /** Cancels those of the tasks that have not finished, because nobody will ever see their results. */
  function abandon(tasks: readonly Task[]): Promise<void> {
    return controller.commit((_, now) => {
      for (const task of tasks.flatMap(({ id }) => model.tasks.get(id) ?? [])) cancelTask(model, task, now);
    });
  }

  async function execOnMachine(
    id: number,
    { id: machine, container, remote }: Machine,
    command: string,
    signal: AbortSignal,
  ): Promise<TaskReport> {
    const enqueued = clock.now();
    await controller.until(() => !controller.containers.isBusy(machine), signal);
    const outcome = await controller.hosts
      .call(remote ? machine : HOST_MACHINE, { kind: "command", machine, container, command }, signal)
      .catch((error) => withoutResults("failed", causeOf(error)));
    const report = {
      id,
      target: { kind: "machine", name: machine },
      enqueued,
      started: null,
      log: [],
    } as const;
    if (signal.aborted) return { ...report, ...outcome, status: "running", completed: null };
    return { ...report, ...outcome, completed: clock.now() };
  }

  return {
    async run({ units, action, waitMs, ...params }, { signal, emit }) {
      const given = await actionParams(configInputOf(params.params), params.stringArgs);
      const tasks = await controller.commit((_, now) => {
        let operation: number | undefined;
        return unitsNamed(model, units, []).map((unit) => {
          const work = {
            kind: "action",
            name: action,
            params: checkedParams(actionNamed(model, unit, action), given),
          } as const;
          const task = enqueue(model, unit, work, now, operation);
          operation ??= task.id;
          return task;
        });
      });
      const enqueued = tasks.map(taskReport);
      if (waitMs === null) return { tasks: enqueued };
      void emit({ enqueued });
      return {
        tasks: await controller.withTimeout(waitMs, signal, (limit) =>
          follow(tasks, limit, (task, log) => emit({ task, log })),
        ),
      };
    },

    async exec({ command, relation, waitMs, ...targets }, { signal }) {
      const { tasks, machines } = await controller.commit((_, now) => {
        const ids =
          targets.machines === "all"
            ? model.machines.all().flatMap(({ id, dying }) => (dying ? [] : id))
            : targets.machines;
        return {
          tasks: unitsNamed(model, targets.units, targets.applications).map((unit) =>
            enqueue(
              model,
              unit,
              { kind: "exec", command, ...(relation && relationContext(model, unit, relation)) },
              now,
            ),
          ),
          machines: [...new Set(ids)]
            .sort(compareNames)
            .map((id) => ({ machine: findMachine(model, id), task: nextTaskId(model) })),
        };
      });
      const reports = await controller.withTimeout(waitMs, signal, (limit) =>
        Promise.all([
          follow(tasks, limit),
          ...machines.map(({ task, machine }) => execOnMachine(task, machine, command, limit)),
        ]),
      );
      await abandon(tasks);
      return { tasks: reports.flat() };
    },

    async fire({ unit: name, hook, waitMs, ...subject }, { signal }) {
      const task = await controller.commit((_, now) => {
        const unit = findUnitOrLeader(model, name).name;
        return enqueue(model, unit, { kind: "fire", hook: hookToFire(model, unit, hook, subject) }, now);
      });
      // A hook that runs out of time is followed a little further, since its output shows where it hung.
      const ended = controller.withTimeout(waitMs + ENDING_MS, signal, (limit) => follow([task], limit));
      await controller.withTimeout(waitMs, signal, (limit) =>
        controller.until(() => !model.tasks.get(task.id), limit),
      );
      await abandon([task]);
      return (await ended)[0] ?? taskReport(task);
    },

    async showTask({ id, waitMs }, { signal }) {
      const task = model.tasks.get(id);
      const [report] = task
        ? await controller.withTimeout(waitMs, signal, (limit) => follow([task], limit))
        : (await controller.archivedRows("results", [`${id}`])).map(taskReport);
      if (report) return report;
      throw new NotFound(`task ${id} not found; only the latest actions are kept, and no commands`);
    },

    async operations({ id, waitMs }, { signal }) {
      const isWanted = (task: Task): boolean =>
        task.work.kind === "action" && (id === undefined || id === (task.operation ?? task.id));
      await controller.withTimeout(waitMs, signal, (limit) =>
        controller.until(() => !model.tasks.all().some(isWanted), limit),
      );
      // A task that finishes meanwhile is in both lists, and the later counts.
      const unfinished = model.tasks.all().map((task) => withLog(model, task));
      const tasks = new Map(
        [...unfinished, ...(await controller.archived("results", ""))]
          .filter(isWanted)
          .map((task) => [task.id, task]),
      );
      const operations = new Map<number, OperationReport>();
      for (const task of [...tasks.values()].sort((a, b) => a.id - b.id)) {
        const { operation = task.id, work } = task;
        const report = taskReport(task);
        // All the results together could be far too much for one answer.
        const shown = id === undefined ? { ...report, results: mapping([]), log: [] } : report;
        if (work.kind === "action")
          operations.set(operation, {
            id: operation,
            action: work.name,
            params: work.params,
            tasks: [...(operations.get(operation)?.tasks ?? []), shown],
          });
      }
      return { operations: [...operations.values()] };
    },

    async cancelTasks({ ids }) {
      await controller.commit((_, now) => {
        for (const id of new Set(ids)) {
          const task = model.tasks.get(id);
          if (!task) throw new Refusal(`task ${id} is neither pending nor running`);
          cancelTask(model, task, now);
        }
      });
      return null;
    },
  };
}

function unitsNamed(model: Model, units: readonly string[], applications: readonly string[]): string[] {
  const ofApplications = applications.flatMap((name) => {
    const all = model.units.by("application", findApplication(model, name).name);
    if (all.length === 0) throw new NotFound(`application ${quote(name)} has no units`);
    return all;
  });
  const named = units.map((name) => findUnitOrLeader(model, name));
  return [...new Set([...named, ...ofApplications].map(({ name }) => name))].sort(compareNames);
}

function taskReport(task: Task | FinishedTask): TaskReport {
  const { id, unit, enqueued, started, log } = task;
  const common = { id, target: { kind: "unit", name: unit }, enqueued, started, log } as const;
  if ("status" in task)
    return {
      ...common,
      status: task.status,
      message: task.message,
      results: task.results,
      writesRefused: task.writesRefused,
      completed: task.completed,
    };
  return {
    ...common,
    status: started === null ? "pending" : "running",
    message: "",
    results: mapping([]),
    completed: null,
  };
}
