import type { Login, SessionInput, SessionOutput } from "../api/sessions.ts";
import { Refusal } from "../base/errors.ts";
import { unlessAborted, whenAborted } from "../base/signals.ts";
import { returnCode, type StreamName } from "../machine/exit.ts";
import type { Instance } from "../machine/instance.ts";
import type { Relayed } from "../machine/relay/relayed.ts";

/** A session's process is held up while this much of its output waits to be fetched. */
const MAX_UNREAD_BYTES = 2 ** 20;

/** Keeps the sessions of `ssh` and `scp` that are open on this host's machines. They take no hook lock. */
export class Sessions {
  private readonly byId = new Map<string, Session>();

  /** Opens a session, and resolves when `signal` has aborted or the last of its output has been fetched. */
  async serve(id: string, instance: Instance, login: Login, signal: AbortSignal): Promise<null> {
    const session = new Session(instance, login);
    this.byId.set(id, session);
    try {
      const process = await session.process;
      await Promise.race([whenAborted(signal), session.finished]);
      process.hangUp();
      return null;
    } finally {
      this.byId.delete(id);
    }
  }

  read(id: string, signal: AbortSignal): Promise<SessionOutput> {
    const session = this.byId.get(id);
    return session
      ? unlessAborted(session.read(), signal)
      : Promise.reject(new Refusal("the session is over"));
  }

  async write(id: string, input: SessionInput): Promise<null> {
    const process = await this.byId.get(id)?.process;
    if (input.kind === "data") await process?.write(Buffer.from(input.base64, "base64"));
    else if (input.kind === "resize") process?.resize(input);
    else process?.endInput();
    return null;
  }
}

class Session {
  readonly process: Promise<Relayed>;
  readonly finished: Promise<void>;
  private finish = (): void => {};
  private readonly unread: { stream: StreamName; bytes: Buffer }[] = [];
  private unreadBytes = 0;
  private isClosed = false;
  private wakeReader = (): void => {};
  private readonly heldWriters: (() => void)[] = [];

  constructor(instance: Instance, login: Login) {
    this.finished = new Promise((resolve) => {
      this.finish = resolve;
    });
    this.process = instance.openSession(login, (stream, bytes) => this.keep(stream, bytes));
    this.process.then(
      ({ closed }) => closed.then(() => this.close()),
      () => this.close(),
    );
  }

  async read(): Promise<SessionOutput> {
    const process = await this.process;
    if (this.unread.length === 0 && !this.isClosed)
      await new Promise<void>((resolve) => {
        this.wakeReader = resolve;
      });
    const isLast = this.isClosed;
    const chunks = this.unread
      .splice(0)
      .map(({ stream, bytes }) => ({ stream, base64: bytes.toString("base64") }));
    this.unreadBytes = 0;
    for (const resume of this.heldWriters.splice(0)) resume();
    if (!isLast) return { chunks, status: null };

    const exit = await process.exit;
    this.finish();
    if (exit.kind === "unstartable") throw new Refusal(`cannot start a shell: ${exit.cause}`);
    return { chunks, status: returnCode(exit) };
  }

  private keep(stream: StreamName, bytes: Buffer): Promise<void> | undefined {
    this.unread.push({ stream, bytes });
    this.unreadBytes += bytes.length;
    this.wakeReader();
    return this.unreadBytes < MAX_UNREAD_BYTES
      ? undefined
      : new Promise((resolve) => this.heldWriters.push(resolve));
  }

  private close(): void {
    this.isClosed = true;
    this.wakeReader();
  }
}
