/** This file has a standard `dispatch` run its Python through a fork server, for the model setting `python-preload`. */

/** These paths are as a machine sees them. */
export interface PreloadPaths {
  /** This is the compiled preload.c. */
  readonly client: string;
  readonly server: string;
  /** The servers' sockets are kept in this directory, and a server exits when its socket has gone. */
  readonly sockets: string;
}

export const SERVER_FILE = "fork-server.py";

/** These begin the scripts that charmcraft's older and newer plugins write, and the two that charmer writes for source. */
const STANDARD_STARTS = [
  /^#!\/bin\/sh\s+JUJU_DISPATCH_PATH="\$\{JUJU_DISPATCH_PATH:-\$0\}" PYTHONPATH=lib:venv /,
  /^#!\/bin\/sh\s+dispatch_path="\$\(dirname \$\(realpath \$0\)\)"\nvenv_bin_path=/,
  /^#!\/bin\/sh\nPYTHONPATH='?lib:src/,
  /^#!\/bin\/sh\nexport PYTHONPATH="\$PWD\/lib:\$PWD\/src"\n/,
];

/**
 * The script still does all that it did, and only its `exec` leads to the client. One that has been given an `exec` with
 * no command, to redirect its streams, runs as it is.
 */
const WRAPPER = `while read -r preload_line || [ -n "$preload_line" ]; do
  case $preload_line in *exec\\ [0-9\\<\\>]*) preload_unfit=yes ;; esac
done <"$0"
[ -z "$preload_unfit" ] || exec "$0"
preload_client=$1 preload_server=$2 preload_sockets=$3 preload_charm=$4
set --
alias exec='exec "$preload_client" "$preload_server" "$preload_sockets" "$preload_charm"'
. "$0"`;

export function isStandardDispatch(start: Buffer): boolean {
  return STANDARD_STARTS.some((pattern) => pattern.test(start.toString("latin1")));
}

export function preloadedProgram(
  dispatch: string,
  charmDigest: string,
  paths: PreloadPaths,
): { path: string; args: string[] } {
  return {
    path: "/bin/sh",
    args: ["-c", WRAPPER, dispatch, paths.client, paths.server, paths.sockets, charmDigest],
  };
}
