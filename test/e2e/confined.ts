import { expect } from "vitest";
import { testNeeding } from "../needs.ts";
import { CHARMER, run, World } from "./world.ts";

const UNSHARE = ["--mount", "--map-root-user"];

export const withMounts = testNeeding("mount namespaces", `unshare ${UNSHARE.join(" ")} true`);

/** A world in a mount namespace of its own, so that what it mounts ends with it. `sh` runs a script in there. */
export async function mountingWorld() {
  const world = new World();
  const holder = run("unshare", [...UNSHARE, "sh", "-c", "echo ready; exec sleep 600"], { env: world.env });
  await expect.poll(() => holder.soFar.stdout).toBe("ready\n");
  const enter = [
    "-t",
    `${holder.child.pid}`,
    "-m",
    "-U",
    "--preserve-credentials",
    `--wd=${world.directory}`,
  ];
  const inside = (...words) => run("nsenter", [...enter, ...words], { env: world.env });
  world.try = (...args) => inside(CHARMER, ...args);
  world.sh = async (script) => {
    const { code, stdout, stderr } = await inside("sh", "-ec", script);
    expect(code, stderr).toBe(0);
    return stdout;
  };
  return world;
}

export const NOBODY = 65534;

/** A world whose commands are subject to files' modes, even if the tests run as root. */
export function unprivilegedWorld() {
  const world = new World();
  const drop = ["--bounding-set", "-dac_override,-dac_read_search", CHARMER];
  if (process.getuid() === 0)
    world.try = (...args) => run("setpriv", [...drop, ...args], { env: world.env, cwd: world.directory });
  return world;
}
