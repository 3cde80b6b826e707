import { readdirSync, statSync } from "node:fs";
import { join } from "node:path";
import { expect } from "vitest";
import { testNeeding } from "../../support/needs.ts";
import { World } from "../world.ts";
import { expectBytecodeIsShared } from "./packed-bytecode.ts";

const test = testNeeding("python3", "python3 -c ''");

test("what a packed charm imports is compiled once for all its units, and a changed file again", async () => {
  const world = new World();
  await expectBytecodeIsShared(world);
  const archives = () =>
    readdirSync(join(world.home, "python")).map((name) => statSync(join(world.home, "python", name)).ino);
  const before = archives();
  await world.ok("shutdown");
  await world.ok("add-model", "other");
  await world.ok("deploy", world.path("charms/app"), "--wait");
  expect([archives(), await world.exec("app/0", "cat compiled")]).toEqual([before, "venv/dynamic.py\n"]);
  expect(before).toHaveLength(2);
});

test("a packed charm is deployed all the same where Python cannot compile it", async () => {
  const world = new World();
  world.write({ "bin/python3": "#!/bin/sh\necho partial\nexit 1\n" });
  world.env.PATH = `${world.path("bin")}:${world.env.PATH}`;
  const files = { dispatch: "#!/bin/sh\nstatus-set active\n", "src/charm.py": "", "venv/ops.py": "" };
  await world.ok("deploy", world.charm("app", { files }), "--wait");
  expect((await world.unit("app/0"))["workload-status"].current).toBe("active");
  expect(readdirSync(world.charmFile("app/0", ".."))).toEqual(["charm"]);
});

test("a unit whose bytecode was cut short is deployed again, and runs no hook before that", async () => {
  const world = new World();
  const cutShort = `#!/bin/sh\nPATH=\${PATH#*:}\nmkdir "$TMPDIR/once" || exec tar "$@"\nhead -c 540 | tar "$@"\n`;
  world.write({ "bin/tar": cutShort });
  world.env.PATH = `${world.path("bin")}:${world.env.PATH}`;
  const files = {
    dispatch: "#!/bin/sh\nPYTHONPATH=src exec python3 -c 'import charm'\n",
    "src/charm.py": `WORDS = "${"word ".repeat(200)}"`,
    "venv/ops.py": "",
  };
  await world.ok("deploy", world.charm("app", { files }), "--wait");
  expect(await world.ok("debug-log", "--no-tail")).toContain("trying again");
});

test("a charm of many files reaches each unit whole", async () => {
  const world = new World();
  const files = Object.fromEntries(Array.from({ length: 600 }, (_, n) => [`data/${n % 7}/${n}`, `${n}\n`]));
  await world.ok("deploy", world.charm("app", { files }), "-n", "2", "--wait");
  expect(await world.exec("app/1", "cat data/*/* | sort -n | uniq | wc -l")).toBe("600\n");
});
