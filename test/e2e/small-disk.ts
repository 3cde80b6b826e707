import { expect } from "vitest";
import { testNeeding } from "../needs.ts";
import { CHARMER, run } from "./world.ts";

const UNSHARE = ["--mount", "--map-root-user"];

export const testWithSmallDisk = testNeeding("mount namespaces", `unshare ${UNSHARE.join(" ")} true`);

/** Puts the world's home on a small disk, in a mount namespace that only its commands enter and that ends with it. */
export async function smallDisk(world) {
  world.write({ "home/.keep": "" });
  const mount = 'mount -t tmpfs -o size=8m,nr_inodes=400,mode=700 none "$CHARMER_HOME"';
  const holder = run("unshare", [...UNSHARE, "sh", "-c", `${mount} && echo ready && exec sleep 600`], {
    env: world.env,
  });
  await expect.poll(() => holder.soFar.stdout).toBe("ready\n");
  const enter = ["-t", `${holder.child.pid}`, "-m", "-U", "--preserve-credentials", "-w"];
  const inside = (...words) => run("nsenter", [...enter, ...words], { env: world.env });
  const sh = (script) => inside("sh", "-c", `cd "$CHARMER_HOME" && { ${script}; }`);
  world.try = (...args) => inside(CHARMER, ...args);
  return {
    sh,
    fill: (spareKiB = 0) => sh(`cat /dev/zero >>filler; truncate -s -${spareKiB}K filler`),
    empty: () => sh("rm -r filler"),
  };
}
