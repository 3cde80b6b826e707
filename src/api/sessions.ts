/** A session is one shell or command on a machine, whose streams pass through the daemon. `ssh` and `scp` use them. */

export interface TerminalSize {
  readonly rows: number;
  readonly columns: number;
}

export interface Login {
  /** With no command, the session is a shell. */
  readonly command: string | null;
  /** A container's session runs as this user, or else as `ubuntu`. Any other runs as the daemon's user. */
  readonly user: string | null;
  /** `type` is the value of TERM. */
  readonly terminal: (TerminalSize & { readonly type: string }) | null;
  /** The command runs as root with exactly this directory and environment, as it does in the place of a hook. */
  readonly place?: { readonly cwd: string; readonly env: Readonly<Record<string, string>> } | undefined;
}

export type SessionInput =
  | { readonly kind: "data"; readonly base64: string }
  | { readonly kind: "end" }
  | ({ readonly kind: "resize" } & TerminalSize);

export interface SessionOutput {
  readonly chunks: readonly { readonly stream: "stdout" | "stderr"; readonly base64: string }[];
  /** This is the exit status, as a shell would give it. It is null unless this is the last of the output. */
  readonly status: number | null;
}
