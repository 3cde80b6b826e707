import type { Socket } from "node:net";
import { endOrphans } from "../../machine/orphans.ts";
import { Seat } from "./participant.ts";

/** Watches the other processes that use a lock, and clears away those that have died. */
export class Rivals {
  private readonly connections = new Map<string, Socket>();

  constructor(
    private readonly directory: string,
    /** Called when a rival's seat has changed, or the rival has gone. */
    private readonly onChange: () => void,
  ) {}

  /** Every seat but `own`, dead or alive. */
  seats(own: Seat): Seat[] {
    return Seat.all(this.directory).filter((seat) => seat.path !== own.path);
  }

  /** The seats of live rivals. A dead one's seat, and so its claim, goes only after its hook has. */
  async survey(own: Seat): Promise<Seat[]> {
    const alive: Seat[] = [];
    for (const seat of this.seats(own)) {
      if (await this.isAlive(seat)) {
        alive.push(seat);
        continue;
      }
      for (const running of seat.holder()?.running ?? []) await endOrphans(running);
      seat.remove();
    }
    return alive;
  }

  close(): void {
    for (const socket of this.connections.values()) socket.destroy();
  }

  private async isAlive(seat: Seat): Promise<boolean> {
    if (this.connections.has(seat.path)) return true;
    const socket = await seat.connect();
    if (!socket) return false;
    this.connections.set(seat.path, socket);
    socket.on("data", this.onChange).on("error", () => {});
    socket.on("close", () => {
      this.connections.delete(seat.path);
      this.onChange();
    });
    return true;
  }
}
