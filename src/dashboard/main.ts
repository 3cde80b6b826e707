/** This is the entry point of dist/dashboard.cjs, which only `charmer dashboard` loads. */

import type { Client } from "../api/client.ts";
import { servePage } from "./server.ts";
import { Viewer } from "./viewer.ts";

/** Serves the model's page for as long as the daemon answers. */
export async function runDashboard(
  daemon: Client,
  port: number,
  onReady: (url: string) => void,
): Promise<void> {
  let status = await daemon.call("status", {});
  const viewers = new Set<Viewer>();
  const server = await servePage(port, (socket) => {
    const viewer = new Viewer(socket, daemon, status);
    viewers.add(viewer);
    socket.on("close", () => viewers.delete(viewer));
  });
  onReady(server.url);
  await Promise.race([
    daemon.closed,
    daemon.call("watch", {}, (report) => {
      status = report;
      for (const viewer of viewers) viewer.statusChanged(report);
    }),
    daemon.call("logs", { backlog: 0, follow: true, level: "TRACE" }, (records) => {
      for (const viewer of viewers) viewer.logged(records);
    }),
  ]).finally(server.close);
}
