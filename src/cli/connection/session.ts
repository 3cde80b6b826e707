/** This file runs a shell or a command on a machine, and passes its streams through the daemon. */

import type { Readable } from "node:stream";
import type { Client } from "../../api/client.ts";
import type { Login, SessionInput, TerminalSize } from "../../api/sessions.ts";
import { standardStream } from "../output/streams.ts";
import { byBusyUnits, explained, unexplained } from "./notices.ts";

interface SessionStreams {
  readonly input: Readable | undefined;
  /** No more output is fetched until the promise that this returns has resolved. */
  onOutput(stream: "stdout" | "stderr", bytes: Buffer): Promise<unknown> | undefined;
}

export interface SessionRequest extends SessionStreams {
  /** The target is a machine or a unit. */
  readonly target: string;
  readonly login: Login;
  /** This is called once the session is open, with the means to send it more than its input. */
  onOpen?(send: (input: SessionInput) => void): void;
}

/** Runs a session to its end, and gives its exit status. */
export async function runSession(client: Client, request: SessionRequest): Promise<number> {
  const { target, login, input, onOutput } = request;
  const session = crypto.randomUUID();
  let onOpen = (): void => {};
  const opened = new Promise<void>((resolve) => {
    onOpen = resolve;
  });
  const over = client.call("openSession", { session, target, login }, () => onOpen());
  await explained(byBusyUnits(client), () => Promise.race([opened, over]));

  // Each piece waits for the one before, which keeps them in order through a gateway, and holds up a fast writer.
  let sent: Promise<unknown> = Promise.resolve();
  const send = (piece: SessionInput): Promise<unknown> => {
    sent = sent.then(() => client.call("writeToSession", { session, input: piece })).catch(() => {});
    return sent;
  };
  const onData = (bytes: Buffer): void => {
    input?.pause();
    void send({ kind: "data", base64: bytes.toString("base64") }).then(
      () => input?.listenerCount("data") && input.resume(),
    );
  };
  const onEnd = (): void => void send({ kind: "end" });
  request.onOpen?.(send);
  if (input) input.on("data", onData).on("end", onEnd).on("error", onEnd).resume();
  else if (!login.terminal) onEnd();

  const passOutput = async (): Promise<number> => {
    for (;;) {
      const { chunks, status } = await client.call("readFromSession", { session });
      for (const { stream, base64 } of chunks) await onOutput(stream, Buffer.from(base64, "base64"));
      if (status !== null) return status;
    }
  };
  try {
    const [, status] = await unexplained(() => Promise.all([over, passOutput()]));
    return status;
  } finally {
    input?.off("data", onData).off("end", onEnd).pause();
  }
}

/** Runs a session on this command's own streams. With `hasTerminal`, the user's terminal is handed over to it. */
export async function runInteractively(
  client: Client,
  target: string,
  login: Omit<Login, "terminal">,
  { hasTerminal, hasInput }: { hasTerminal: boolean; hasInput: boolean },
): Promise<number> {
  const [stdin, stdout, stderr] = [process.stdin, standardStream("stdout"), standardStream("stderr")];
  const screen = stdout.isTTY ? stdout : stderr;
  const size = (): TerminalSize => ({ rows: screen.rows || 24, columns: screen.columns || 80 });
  const isRaw = hasTerminal && hasInput && stdin.isTTY;
  let onResize = (): void => {};
  try {
    return await runSession(client, {
      target,
      login: { ...login, terminal: hasTerminal ? { ...size(), type: process.env.TERM || "xterm" } : null },
      input: hasInput ? stdin : undefined,
      onOutput: (stream, bytes) => new Promise((written) => process[stream].write(bytes, written)),
      onOpen(send) {
        if (isRaw) stdin.setRawMode(true);
        onResize = () => send({ kind: "resize", ...size() });
        if (hasTerminal) screen.on("resize", onResize);
      },
    });
  } finally {
    screen.off("resize", onResize);
    if (isRaw) stdin.setRawMode(false);
    // A pipe that is only paused would keep this process alive until its writer had finished.
    if (hasInput && !stdin.isTTY) stdin.destroy();
  }
}
