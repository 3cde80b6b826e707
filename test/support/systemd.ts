/**
 * A real systemd for a test, as process 1 of namespaces of its own. It has its own /etc, /var, /run and /dev, a control
 * group that goes with it, and no network. It starts only the units below and those that the test enables.
 */

import { spawn } from "node:child_process";
import { once } from "node:events";
import { chmodSync, chownSync, mkdirSync, mkdtempSync, readdirSync, readFileSync, rmdirSync } from "node:fs";
import { join, resolve } from "node:path";
import { expect, onTestFinished } from "vitest";
import { ROOT, run } from "../e2e/world.ts";
import { testNeeding } from "./needs.ts";
import { scratch } from "./scratch.ts";

export const USER = 1000;

export const testWithSystemd = testNeeding(
  "root, systemd, D-Bus, cgroup2 and a Node that other users can run",
  `test -x /lib/systemd/systemd-logind && command -v dbus-daemon &&
   test -w "$(findmnt -nft cgroup2 -o TARGET)" && unshare --pid --fork --mount-proc --cgroup --net true &&
   setpriv --reuid ${USER} --regid ${USER} --clear-groups '${process.execPath}' --version`,
);

const UNITS = {
  "sysinit.target": "[Unit]",
  "basic.target": "[Unit]",
  "multi-user.target": "[Unit]\nWants=dbus.socket dbus.service systemd-logind.service",
  "dbus.socket": "[Socket]\nListenStream=/run/dbus/system_bus_socket",
  "dbus.service":
    "[Service]\nType=notify\nExecStart=/usr/bin/dbus-daemon --system --address=systemd: --nofork --nopidfile --systemd-activation",
  "systemd-logind.service":
    "[Unit]\nAfter=dbus.service\n[Service]\nType=notify\nStateDirectory=systemd/linger\nExecStart=/lib/systemd/systemd-logind",
  "user-runtime-dir@.service": "[Service]\nType=oneshot\nExecStart=/bin/true",
  "user@.service":
    "[Service]\nType=notify\nUser=%i\nDelegate=yes\nRuntimeDirectory=user/%i\nEnvironment=XDG_RUNTIME_DIR=/run/user/%i\nExecStart=/lib/systemd/systemd --user",
};

/** This runs in the new namespaces, in the test's directory. */
const BOOT = `set -e
mount --bind /proc/sys /proc/sys && mount -o remount,bind,ro /proc/sys
mount -t sysfs -o ro sysfs /sys
mount -t cgroup2 cgroup2 /sys/fs/cgroup
mount -t tmpfs -o mode=755 tmpfs dev
for name in null zero random urandom; do touch dev/$name; mount --bind /dev/$name dev/$name; done
mount -n --rbind dev /dev
mount -n --bind "$0" checkout
mount -n -t tmpfs -o mode=755 tmpfs /run
mount -n --bind var /var
mount -n --bind etc /etc
# The checkout may lie under one of those, or in a directory that is closed to the user, so it is shown again.
above=$0
while [ "$above" != / ]; do
  if [ -n "$(find "$above" -maxdepth 0 ! -perm -o=x 2>/dev/null)" ]; then closed=$above; fi
  above=$(dirname "$above")
done
if [ -n "$closed" ]; then mount -n -t tmpfs -o mode=755 tmpfs "$closed"; fi
if [ ! -e "$0/bin" ]; then
  for part in bin dist node_modules; do mkdir -p "$0/$part"; mount -n --bind checkout/$part "$0/$part"; done
  cp checkout/package.json "$0"
fi
exec setpriv --bounding-set -sys_time,-sys_module,-sys_boot,-sys_rawio,-mknod env -i container=test \\
  SYSTEMD_UNIT_PATH=/etc/systemd/system SYSTEMD_GENERATOR_PATH=/nonexistent /lib/systemd/systemd --unit=multi-user.target`;

/** Gives `enter(uid)`, the words to put before a command to run it there; `powerOff`; `reboot`; and `directory`, which holds its /etc. */
export async function bootSystemd() {
  const directory = scratch({
    ...Object.fromEntries(
      Object.entries(UNITS).map(([name, text]) => [`etc/systemd/system/${name}`, `${text}\n`]),
    ),
    "etc/machine-id": `${"1".repeat(32)}\n`,
    "etc/group": `root:x:0:\nmessagebus:x:100:\ntester:x:${USER}:\n`,
    "etc/passwd": `root:x:0:0::/var/root:/bin/sh\nmessagebus:x:100:100::/:/bin/false\ntester:x:${USER}:${USER}::/var/tester:/bin/sh\n`,
  });
  for (const path of ["checkout", "dev", "var/lib", "var/root", "var/tester"])
    mkdirSync(join(directory, path), { recursive: true });
  chownSync(join(directory, "var/tester"), USER, USER);
  chmodSync(directory, 0o755);
  const [, mountPoint] = /^\S+ (\S+) cgroup2 /m.exec(readFileSync("/proc/mounts", "utf8"));
  const [, own] = /^0::(.*)/m.exec(readFileSync("/proc/self/cgroup", "utf8"));

  let init = 0;
  let powerOff = async () => {};
  const enter = (uid = 0) => ["nsenter", "--all", `--target=${init}`, `--setuid=${uid}`, `--setgid=${uid}`];
  const boot = async () => {
    const group = mkdtempSync(join(mountPoint, own, "charmer-test-"));
    chmodSync(group, 0o755);
    const start = `echo $$ >"$0/cgroup.procs" && exec setpriv --pdeathsig KILL unshare --pid --kill-child --mount-proc --cgroup --net --ipc --uts sh -c "$1" "$2"`;
    const parent = spawn("sh", ["-c", start, group, BOOT, resolve(ROOT)], {
      cwd: directory,
      stdio: ["ignore", "ignore", "inherit"],
    });
    const exited = once(parent, "exit");
    powerOff = async () => {
      parent.kill("SIGKILL");
      await exited;
      await expect.poll(() => readFileSync(join(group, "cgroup.events"), "utf8")).toContain("populated 0");
      removeGroup(group);
      powerOff = async () => {};
    };
    // Until the shell has become systemd, its /run and /etc may still be this host's.
    const child = () =>
      Number.parseInt(readFileSync(`/proc/${parent.pid}/task/${parent.pid}/children`, "utf8"), 10);
    await expect.poll(() => readFileSync(`/proc/${child()}/comm`, "utf8")).toBe("systemd\n");
    init = child();
    const [program, ...args] = [...enter(), "systemctl", "is-active", "multi-user.target", "systemd-logind"];
    await expect
      .poll(async () => (await run(program, args)).stdout, { interval: 200 })
      .toBe("active\nactive\n");
  };
  onTestFinished(() => powerOff());
  await boot();
  return { directory, enter, powerOff: () => powerOff(), reboot: () => powerOff().then(boot) };
}

function removeGroup(group) {
  for (const entry of readdirSync(group, { withFileTypes: true }))
    if (entry.isDirectory()) removeGroup(join(group, entry.name));
  rmdirSync(group);
}
