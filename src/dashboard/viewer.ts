/** This file keeps each open page up to date, and carries out the page's requests. */

import type { WebSocket } from "ws";
import * as z from "zod";
import type { Client } from "../api/client.ts";
import type { LogRecord, StatusReport } from "../api/reports.ts";
import { causeOf } from "../base/errors.ts";
import { unitTag } from "../base/names.ts";
import { pause } from "../base/signals.ts";
import type { FromPage, LogLevelName, ToPage } from "./messages.ts";
import { detailOf, logLineOf, overviewOf } from "./views.ts";

const LOG_LINES = 200;
/** A page is brought up to date at most once in this many milliseconds. */
const UPDATE_MS = 100;

const FROM_PAGE: z.ZodType<FromPage> = z.union([
  z.strictObject({ kind: z.literal("select"), unit: z.string().nullable() }),
  z.strictObject({ kind: z.literal("level"), level: z.enum(["TRACE", "INFO", "WARNING", "ERROR"]) }),
  z.strictObject({ kind: z.enum(["retry", "skip"]), unit: z.string(), relation: z.string().optional() }),
]);

type Part = Exclude<ToPage["kind"], "problem">;

/**
 * A viewer serves one open page. It sends the present state of whatever has changed, so a slow page builds up no queue.
 */
export class Viewer {
  private unit: string | null = null;
  private level: LogLevelName = "TRACE";
  private readonly stale = new Set<Part>();
  private readonly sent = new Map<ToPage["kind"], string>();
  private isUpdating = false;

  constructor(
    private readonly socket: WebSocket,
    private readonly daemon: Client,
    private status: StatusReport,
  ) {
    socket.on("message", (data) =>
      this.handleRequest(data.toString()).catch((error) => this.sendError(error)),
    );
    this.markStale("overview", "logs");
  }

  statusChanged(status: StatusReport): void {
    this.status = status;
    this.markStale("overview", "detail");
  }

  logged(records: readonly LogRecord[]): void {
    const { unit } = this;
    if (unit === null || records.some(({ entity }) => entity === unitTag(unit))) this.markStale("logs");
  }

  private async handleRequest(text: string): Promise<void> {
    const { data: request } = FROM_PAGE.safeParse(JSON.parse(text));
    if (!request) throw new Error("the dashboard takes no such request");
    if (request.kind === "select") {
      this.unit = request.unit;
      this.sent.delete("detail");
      this.sent.delete("logs");
      return this.markStale("detail", "logs");
    }
    if (request.kind === "level") {
      this.level = request.level;
      return this.markStale("logs");
    }
    const { kind, ...target } = request;
    await this.daemon.call("resolve", { targets: [target], retry: kind === "retry" });
  }

  private markStale(...parts: Part[]): void {
    for (const part of parts) this.stale.add(part);
    if (!this.isUpdating) void this.update();
  }

  private async update(): Promise<void> {
    this.isUpdating = true;
    while (this.stale.size > 0 && this.socket.readyState === this.socket.OPEN) {
      for (const part of [...this.stale]) {
        this.stale.delete(part);
        await this.read(part).then(
          (message) => message && this.sendIfNew(message),
          (error) => this.sendError(error),
        );
      }
      await pause(UPDATE_MS);
    }
    this.isUpdating = false;
  }

  private async read(part: Part): Promise<ToPage | undefined> {
    const { daemon, status, unit } = this;
    switch (part) {
      case "overview":
        return { kind: part, overview: overviewOf(status) };
      case "detail": {
        const exists = status.applications.some(({ units }) => units.some(({ name }) => name === unit));
        if (unit === null || !exists) return undefined;
        const [{ units }, { entries }] = await Promise.all([
          // The unit may have been removed since the last status. The next status will say so.
          daemon.call("showUnits", { units: [unit] }).catch(() => ({ units: [] })),
          daemon.call("history", { name: unit }),
        ]);
        return units[0] && { kind: part, unit, detail: detailOf(units[0], entries, status) };
      }
      case "logs": {
        const records: LogRecord[] = [];
        const include = unit === null ? [] : [unit];
        await daemon.call(
          "logs",
          { backlog: LOG_LINES, follow: false, level: this.level, include },
          (batch) => records.push(...batch),
        );
        return { kind: part, unit, lines: records.map(logLineOf) };
      }
    }
  }

  private async sendIfNew(message: ToPage): Promise<void> {
    const text = JSON.stringify(message);
    if (this.sent.get(message.kind) === text) return;
    this.sent.set(message.kind, text);
    await new Promise((sent) => this.socket.send(text, sent));
  }

  private sendError(error: unknown): void {
    this.socket.send(JSON.stringify({ kind: "problem", message: causeOf(error) } satisfies ToPage));
  }
}
