/**
 * Each process that uses a lock is a participant, and has a directory that only it writes.
 *
 *     seats/<id>/alive.sock    accepts connections for as long as the process lives
 *     seats/<id>/waiting/<n>   is one waiter's turn, and is named by the host's monotonic clock
 *     seats/<id>/claim         exists from just before the process takes the lock until just after
 *
 * The kernel closes a dead process's socket and keeps a stalled one's open, so the socket tells the
 * two apart where a file's age cannot. Its owner writes a byte to it whenever it drops a turn or a claim.
 */
import { randomUUID } from "node:crypto";
import {
  appendFileSync,
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  renameSync,
  rmSync,
  unlinkSync,
  writeFileSync,
} from "node:fs";
import { createServer, type Socket } from "node:net";
import { join } from "node:path";
import type { LockParty } from "../../api/reports.ts";
import { errorCode } from "../../base/errors.ts";
import { connectTo, listenAt } from "../../base/unix-socket.ts";
import type { RunningHook } from "../../machine/orphans.ts";

export interface Holder extends LockParty {
  readonly running?: readonly RunningHook[];
}

/** This reads the directory of any participant, which may vanish at any moment. */
export class Participant {
  constructor(readonly path: string) {}

  static all(lockDirectory: string): Participant[] {
    const parent = join(lockDirectory, "seats");
    return unlessGone(() => readdirSync(parent), []).map((id) => new Participant(join(parent, id)));
  }

  /** Connects to the participant's socket, or gives undefined if its process is dead. */
  connect(): Promise<Socket | undefined> {
    return connectTo(join(this.path, "alive.sock"));
  }

  /** Lists the turns of the participant's waiters, oldest first. */
  turns(): string[] {
    return unlessGone(() => readdirSync(join(this.path, "waiting")), []).sort();
  }

  waiter(turn: string): LockParty | undefined {
    return lastRecord(join(this.path, "waiting", turn));
  }

  hasClaim(): boolean {
    return existsSync(join(this.path, "claim"));
  }

  /** Returns the participant's record as the lock's holder, if any. A claim is empty until the lock has been won. */
  holder(): Holder | undefined {
    return lastRecord(join(this.path, "claim"));
  }

  remove(): void {
    rmSync(this.path, { recursive: true, force: true });
  }
}

export class OwnParticipant extends Participant {
  private readonly watchers = new Set<Socket>();
  private readonly server = createServer((socket) => {
    this.watchers.add(socket);
    socket.on("close", () => this.watchers.delete(socket)).on("error", () => {});
    // The directory may have changed while this connection waited to be accepted.
    socket.resume().write(".");
  });

  /**
   * Makes this process a participant. Its directory is renamed into place when it is complete, since one whose socket
   * is not yet listening would be taken for dead.
   */
  static async take(lockDirectory: string): Promise<OwnParticipant> {
    const id = randomUUID();
    const participant = new OwnParticipant(join(lockDirectory, "seats", id));
    const draft = join(lockDirectory, `draft-${id}`);
    mkdirSync(join(lockDirectory, "seats"), { recursive: true, mode: 0o700 });
    mkdirSync(join(draft, "waiting"), { recursive: true, mode: 0o700 });
    await listenAt(participant.server, join(draft, "alive.sock"));
    renameSync(draft, participant.path);
    return participant;
  }

  addTurn(waiter: LockParty): string {
    const turn = `${process.hrtime.bigint().toString().padStart(20, "0")}-${process.pid}`;
    writeFileSync(join(this.path, "waiting", turn), `${JSON.stringify(waiter)}\n`);
    return turn;
  }

  dropTurn(turn: string): void {
    this.drop(join("waiting", turn));
  }

  claim(): void {
    writeFileSync(join(this.path, "claim"), "");
  }

  /** Appends a record of the holder to the claim, so that a reader or a crash finds the old record or the new. */
  recordHolder(holder: Holder): void {
    appendFileSync(join(this.path, "claim"), `${JSON.stringify(holder)}\n`);
  }

  dropClaim(): void {
    this.drop("claim");
  }

  leave(): void {
    this.remove();
    this.server.close();
    for (const socket of this.watchers) socket.destroy();
  }

  private drop(file: string): void {
    unlessGone(() => unlinkSync(join(this.path, file)), undefined);
    for (const socket of this.watchers) if (socket.writableLength === 0) socket.write(".");
  }
}

function lastRecord<T>(path: string): T | undefined {
  const line = unlessGone(() => readFileSync(path, "utf8"), "")
    .split("\n")
    .at(-2);
  try {
    return line ? JSON.parse(line) : undefined;
  } catch {
    // Only a power cut tears a whole line, and nothing that the line named has survived that.
    return undefined;
  }
}

function unlessGone<T>(read: () => T, otherwise: T): T {
  try {
    return read();
  } catch (error) {
    if (errorCode(error) === "ENOENT" || errorCode(error) === "ENOTDIR") return otherwise;
    throw error;
  }
}
