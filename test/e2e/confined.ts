import { expect } from "vitest";
import { testNeeding } from "../support/needs.ts";
import { CHARMER, run, World } from "./world.ts";

const UNSHARE = ["--mount", "--map-root-user"];

export const withMounts = testNeeding("mount namespaces", `unshare ${UNSHARE.join(" ")} true`);

/** Gives a world a mount namespace of its own, so that what it mounts ends with it. `sh` runs a script in there. */
export async function mountingWorld(world = new World()) {
  const options = { env: world.env, cwd: world.directory };
  const holder = run("unshare", [...UNSHARE, "sh", "-c", "echo ready; exec sleep 600"], options);
  await expect.poll(() => holder.soFar.stdout).toBe("ready\n");
  const enter = ["-t", `${holder.child.pid}`, "-m", "-U", "--preserve-credentials", "-w"];
  const inside = (...words) => run("nsenter", [...enter, ...words], options);
  world.try = (...args) => inside(CHARMER, ...args);
  world.trySh = (script) => inside("sh", "-c", script);
  world.sh = async (script) => {
    const { code, stdout, stderr } = await world.trySh(`set -e; ${script}`);
    expect(code, stderr).toBe(0);
    return stdout;
  };
  return world;
}

/** Puts the world's home on a small disk. */
export async function smallDisk(world) {
  await mountingWorld(world);
  await world.sh(
    'mkdir -p "$CHARMER_HOME"; mount -t tmpfs -o size=8m,nr_inodes=400,mode=700 none "$CHARMER_HOME"',
  );
  const sh = (script) => world.trySh(`cd "$CHARMER_HOME" && { ${script}; }`);
  return {
    sh,
    fill: (spareKiB = 0) => sh(`head -c 9M /dev/zero >>filler; truncate -s -${spareKiB}K filler`),
    empty: () => sh("rm -r filler"),
  };
}

/** A world whose commands are subject to files' modes, even if the tests run as root. */
export function unprivilegedWorld() {
  const world = new World();
  const drop = ["--bounding-set", "-dac_override,-dac_read_search", CHARMER];
  if (process.getuid() === 0)
    world.try = (...args) => run("setpriv", [...drop, ...args], { env: world.env, cwd: world.directory });
  return world;
}
