/**
 * This file writes what all the containers of a home have mounted: the hook tools, and the systemd unit of the relay.
 * The directories themselves are never replaced, since a running container would go on seeing the old ones.
 */

import { mkdirSync, readFileSync, renameSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { Refusal } from "../../base/errors.ts";
import { CLOSED } from "../../base/files/home-access.ts";
import type { Home } from "../../base/home.ts";
import { nativeProgram } from "../../base/process/native-programs.ts";
import { jujuVersionText } from "../local/host-base.ts";
import { SERVER_FILE } from "../preload/dispatch.ts";
import type { ContainerPlan } from "./engine.ts";
import { INSIDE, RELAY_SOCKET, TOOL_SOCKET } from "./names.ts";

/** The relay starts with the boot, and ends as soon as a shutdown begins. What hooks leave running outlives it. */
const RELAY_UNIT = `[Unit]
Description=Runs hooks for charmer
DefaultDependencies=no
Conflicts=shutdown.target
Before=shutdown.target
IgnoreOnIsolate=yes
StartLimitIntervalSec=0

[Service]
ExecStart=${INSIDE.tools}/.relay ${INSIDE.sockets}/${RELAY_SOCKET}
Restart=always
KillMode=process
OOMPolicy=continue
IgnoreSIGPIPE=no
TasksMax=infinity
LimitNOFILE=64000
`;

/** The shim takes the name of the tool from the link by which it is called. */
const JUJU_EXEC = `#!/bin/sh
JUJU_AGENT_SOCKET_ADDRESS=${INSIDE.sockets}/${TOOL_SOCKET} exec ${INSIDE.tools}/.links/juju-exec "$@"
`;

export function writeSharedFiles(
  home: Home,
  assets: string,
  toolNames: readonly string[],
): ContainerPlan["shared"] {
  const [tools, units] = [join(home.containers, "tools"), join(home.containers, "units")];
  const program = (source: string): Buffer => {
    const compiled = nativeProgram(join(assets, source), home.shimCache);
    if ("cause" in compiled)
      throw new Refusal(`containers need charmer's compiled programs, but ${compiled.cause}`);
    return readFileSync(compiled.path);
  };
  mkdirSync(home.containers, { recursive: true, mode: CLOSED });

  putFile(join(tools, ".relay"), program("relay.c"), 0o755);
  putFile(join(tools, ".shim"), program("shim.c"), 0o755);
  putFile(join(tools, ".preload"), program("preload.c"), 0o755);
  putFile(join(tools, `.${SERVER_FILE}`), readFileSync(join(assets, SERVER_FILE)), 0o644);
  putFile(join(tools, "jujud"), `#!/bin/sh\necho ${jujuVersionText("ubuntu")}\n`, 0o755);
  putFile(join(tools, "juju-exec"), JUJU_EXEC, 0o755);
  putLink(join(tools, "juju-run"), "juju-exec");
  putLink(join(tools, ".links/juju-exec"), "../.shim");
  for (const name of toolNames) putLink(join(tools, name), ".shim");

  putFile(join(units, "charmer-relay.service"), RELAY_UNIT, 0o644);
  putLink(join(units, "sysinit.target.wants/charmer-relay.service"), "../charmer-relay.service");
  return [
    { source: tools, target: INSIDE.tools },
    { source: units, target: INSIDE.units },
  ];
}

function putFile(path: string, contents: string | Buffer, mode: number): void {
  replace(path, (draft) => writeFileSync(draft, contents, { mode }));
}

function putLink(path: string, target: string): void {
  replace(path, (draft) => symlinkSync(target, draft));
}

/** Puts a file in place in one step, since a container may be running the old one. */
function replace(path: string, write: (draft: string) => void): void {
  const draft = join(dirname(path), ".draft");
  mkdirSync(dirname(path), { recursive: true, mode: 0o755 });
  rmSync(draft, { force: true });
  write(draft);
  renameSync(draft, path);
}
