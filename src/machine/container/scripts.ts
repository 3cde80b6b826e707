/**
 * These scripts make a container look like one of Juju's machines, and open sessions on it. They need only a POSIX shell,
 * coreutils and util-linux. Users' text reaches them as arguments, and never as part of a script.
 */

import type { Login } from "../../api/sessions.ts";
import type { Environment } from "../instance.ts";
import type { Command } from "../relay/protocol.ts";
import { INSIDE } from "./names.ts";

/**
 * This runs once the relay has connected, after each boot and for each new daemon. Its arguments are the host name, the
 * machine's id, its address, and a name server if the engine supplies none. It ends when the boot has finished, or has
 * taken two minutes.
 */
export const FINISH_BOOT = `set -e
chmod 700 ${INSIDE.sockets}/..
# A hardened service has mounts of its own, and only thus does it see storage that comes while it runs.
mount --make-rshared / || :
# LXD brings a mount in through this one, and the kernel moves nothing out of one that is shared.
[ ! -d /dev/.lxd-mounts ] || mount --make-slave /dev/.lxd-mounts || :
grep -qsw "$1" /etc/hosts || printf '%s\\n' "127.0.0.1 localhost" "::1 localhost ip6-localhost ip6-loopback" "$3 $1" >>/etc/hosts
timeout 120 systemctl is-system-running --wait >/dev/null || :

# cloud-init makes the user and names the host during the boot, so this comes after it.
[ ! -e /var/lib/juju/agents ] || exit 0
[ "$(cat /proc/sys/kernel/hostname)" = "$1" ] || hostname "$1"
echo "$1" >/etc/hostname
[ ! -d /etc/cloud/cloud.cfg.d ] || echo "preserve_hostname: true" >/etc/cloud/cloud.cfg.d/99-charmer.cfg
[ -z "$4" ] || [ -L /etc/resolv.conf ] || echo "nameserver $4" >/etc/resolv.conf
id ubuntu >/dev/null 2>&1 || useradd --create-home --no-log-init --shell /bin/bash ubuntu
mkdir -p /etc/sudoers.d /var/log/juju
(umask 337 && echo "ubuntu ALL=(ALL) NOPASSWD:ALL" >/etc/sudoers.d/90-juju-ubuntu)
ln -sfn charmer "/var/lib/juju/tools/machine-$2"
ln -sf ${INSIDE.tools}/juju-exec ${INSIDE.tools}/juju-run /usr/bin
mkdir /var/lib/juju/agents`;

/** Its arguments are a user, and then those of that user's shell. */
const LOG_IN = `user=$1
shift
entry=$(getent passwd "$user") || { echo "ERROR the machine has no user $user" >&2; exit 255; }
shell=\${entry##*:} home=\${entry%:*}
cd "\${home##*:}" 2>/dev/null || cd /
[ ! -t 0 ] || chown "$user" "$(tty)"
exec runuser -u "$user" -- "\${shell:-/bin/sh}" "$@"`;

/** Commands that were written for Juju expect bash, so a script runs in that if there is one. */
export function inShell(script: string): string[] {
  return ["/bin/sh", "-c", '[ -x /bin/bash ] && exec /bin/bash -c -- "$0"; exec /bin/sh -c -- "$0"', script];
}

export function sessionCommand({ command, user, terminal, place }: Login, base: Environment): Command {
  const input = terminal ?? "pipe";
  const term: Environment = terminal ? { TERM: terminal.type } : {};
  if (place) return { argv: inShell(command ?? ""), cwd: place.cwd, env: { ...place.env, ...term }, input };
  const words = command === null ? ["-l"] : ["-c", "--", command];
  const { PATH = "", LANG = "" } = base;
  return {
    argv: ["/bin/sh", "-c", LOG_IN, "sh", user ?? "ubuntu", ...words],
    cwd: "/",
    env: { PATH, LANG, ...term },
    input,
  };
}
