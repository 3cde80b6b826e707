import type { Socket } from "node:net";
import { endOrphans } from "../../machine/orphans.ts";
import { Participant } from "./participant.ts";

/** Watches the other processes that use a lock, and clears away those that have died. */
export class OtherParticipants {
  private readonly connections = new Map<string, Socket>();

  constructor(
    private readonly directory: string,
    /** This is called when another participant's directory has changed, or its process has gone. */
    private readonly onChange: () => void,
  ) {}

  /** Lists every participant but `own`, dead or alive. */
  all(own: Participant): Participant[] {
    return Participant.all(this.directory).filter((participant) => participant.path !== own.path);
  }

  /**
   * Lists the other participants that are alive, and clears away the dead. A dead one's directory, and so its claim, is
   * removed only after its hooks have been ended.
   */
  async survey(own: Participant): Promise<Participant[]> {
    const alive: Participant[] = [];
    for (const participant of this.all(own)) {
      if (await this.isAlive(participant)) {
        alive.push(participant);
        continue;
      }
      for (const running of participant.holder()?.running ?? []) await endOrphans(running);
      participant.remove();
    }
    return alive;
  }

  close(): void {
    for (const socket of this.connections.values()) socket.destroy();
  }

  private async isAlive(participant: Participant): Promise<boolean> {
    if (this.connections.has(participant.path)) return true;
    const socket = await participant.connect();
    if (!socket) return false;
    this.connections.set(participant.path, socket);
    socket.on("data", this.onChange).on("error", () => {});
    socket.on("close", () => {
      this.connections.delete(participant.path);
      this.onChange();
    });
    return true;
  }
}
