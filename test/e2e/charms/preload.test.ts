/** With `python-preload`, a hook must not be able to tell that it was forked. */

import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect } from "vitest";
import { testNeeding } from "../../support/needs.ts";
import { isRunning, World } from "../world.ts";

const test = testNeeding("python3 and a C compiler", "python3 -c '' && command -v cc");

// biome-ignore-start lint/suspicious/noTemplateCurlyInString: These are the shell's own expansions.
const DISPATCHES = {
  older:
    '#!/bin/sh\n\nJUJU_DISPATCH_PATH="${JUJU_DISPATCH_PATH:-$0}" PYTHONPATH=lib:venv \\\n  exec ./src/charm.py\n',
  newer:
    '#!/bin/sh\ndispatch_path="$(dirname $(realpath $0))"\nvenv_bin_path=unused\nexport PYTHONPATH="${dispatch_path}/lib:${dispatch_path}/src:${dispatch_path}/venv"\nexec python3 "${dispatch_path}/src/charm.py"\n',
  custom: "#!/bin/sh\n# This one is the author's own.\nPYTHONPATH=lib:venv exec ./src/charm.py\n",
};
// biome-ignore-end lint/suspicious/noTemplateCurlyInString: The scripts end here.
DISPATCHES.redirecting = DISPATCHES.older.replace(
  "  exec ./src/charm.py",
  "  true\nexec 2>&1\nPYTHONPATH=lib:venv exec ./src/charm.py",
);

/** The action runs the Python that it is given. `heavy` is a third-party module that notes who has loaded it. */
const FILES = {
  "src/charm.py": `#!/usr/bin/env python3
import json, os, subprocess, sys, time
import heavy, own
if os.environ.get("JUJU_ACTION_NAME"):
    exec(subprocess.check_output(["action-get", "code"]).decode())
`,
  "lib/own.py": 'WORD = "first"',
  "venv/heavy.py": "import os\nLOADER = os.getpid()",
  "actions.yaml": "do: {params: {code: {type: string}}}",
};

async function deployed(dispatch = DISPATCHES.older, { flags = [], files = {} } = {}) {
  const world = new World({ home: "x".repeat(110) });
  await world.ok("model-config", "python-preload=true");
  const charm = world.charm("app", { files: { ...FILES, dispatch, ...files } });
  await world.ok("deploy", charm, ...flags, "--wait");
  const start = (code, unit = "app/0") =>
    world.try("run", unit, "do", "--string-args", `code=${code}`, "--format=json");
  const run = async (code, unit = "app/0") => JSON.parse((await start(code, unit)).stdout)[unit];
  const loader = async (unit) =>
    Number((await run("print(0 if heavy.LOADER == os.getpid() else heavy.LOADER)", unit)).results.stdout);
  return { world, charm, start, run, loader };
}

const PORTRAIT = `import signal
ignored = ("JUJU_CONTEXT_ID", "JUJU_ACTION", "PYENV", "_PYENV", "SHLVL")
print(json.dumps({
  "environment": {name: value for name, value in os.environ.items() if not name.startswith(ignored) and name not in ("PATH", "_")},
  "child's": subprocess.check_output("echo $JUJU_UNIT_NAME; umask; grep 'file locks' /proc/self/limits; grep Sig[IB] /proc/self/status; is-leader", shell=True).decode(),
  "place": [os.getcwd(), sys.argv, __name__, __file__, sys.path, sys.modules["__main__"].__file__],
  "process": [os.getpid() == os.getpgrp() == os.getsid(0), sorted(os.listdir("/proc/self/fd")), sys.stdin.read(), sys.stdout.encoding],
  "signals": [str(signal.getsignal(each)) for each in (signal.SIGCHLD, signal.SIGINT, signal.SIGTERM)],
}, sort_keys=True, indent=0))`;

for (const [name, dispatch] of Object.entries(DISPATCHES)) {
  const isStandard = name === "older" || name === "newer";
  test(`a hook of the ${name} dispatch is ${isStandard ? "" : "not "}forked, and finds all as it is without preload`, async () => {
    const { world, run, loader } = await deployed(dispatch);
    expect((await loader()) > 0).toBe(isStandard);
    const codes = [
      PORTRAIT,
      "print('out'); sys.exit(7)",
      "sys.exit('words')",
      "1 / 0",
      "os.kill(os.getpid(), 11)",
      "import atexit; atexit.register(print, 'last')",
      // Only the interpreter's own end flushes these files.
      "heavy.late = open(os.dup(1), 'w'); heavy.late.write('in a module'); mine = open(os.dup(2), 'w'); mine.write('in main')",
    ];
    const outcomes = async () => {
      const all = [];
      for (const code of codes)
        all.push((({ status, message, results }) => ({ status, message, results }))(await run(code)));
      return all;
    };
    const forked = await outcomes();
    await world.ok("model-config", "python-preload=false");
    expect(await loader()).toBe(0);
    expect(forked).toEqual(await outcomes());
    expect(forked.map(({ results }) => results["return-code"])).toEqual([0, 7, 1, 1, 139, 0, 0]);
    const { stdout, stderr = "" } = forked.at(-1).results;
    expect(stderr + stdout).toBe("in mainin a module");
  });
}

test("the charm's own code is loaded afresh, and a changed environment or a refresh gets a new server", async () => {
  const { world, charm, run, loader } = await deployed();
  const first = await loader();
  await world.exec("app/0", "echo 'WORD = \"second, and longer\"' >lib/own.py");
  expect([(await run("print(own.WORD)")).results.stdout, await loader()]).toEqual([
    "second, and longer\n",
    first,
  ]);

  await world.exec("app/0", "touch venv/added.py");
  await expect.poll(() => isRunning(first)).toBe(false);
  const second = await loader();
  world.write({ "charms/app/venv/heavy.py": `${FILES["venv/heavy.py"]}\nNEW = True` });
  await world.ok("refresh", "app", "--path", charm, "--wait");
  expect((await run("print(heavy.NEW)")).results.stdout).toBe("True\n");
  const third = await loader();
  expect(new Set([0, first, second, third]).size).toBe(4);

  // The charm's module takes the place of the one that the server has.
  await world.exec("app/0", "echo 'LOADER = -1' >lib/heavy.py");
  expect(await loader()).toBe(-1);
  await world.ok("shutdown");
  await expect.poll(() => world.processes()).toEqual([]);
});

test("a module that starts a thread as it loads is left to each hook", async () => {
  const thread =
    "import threading, time\nTHREAD = threading.Thread(target=time.sleep, args=[999], daemon=True)\nTHREAD.start()";
  const { run, loader } = await deployed(undefined, {
    files: { "venv/heavy.py": `${FILES["venv/heavy.py"]}\n${thread}` },
  });
  expect([await loader(), (await run("print(heavy.THREAD.is_alive())")).results.stdout]).toEqual([
    0,
    "True\n",
  ]);
});

const STUBBORN = `import signal
signal.signal(signal.SIGTERM, signal.SIG_IGN)
child = subprocess.Popen(["sleep", "999"])
with open(os.environ["TMPDIR"] + "/pids", "w") as file: file.write("%d %d." % (os.getpid(), child.pid))
time.sleep(999)`;

for (const [how, end] of Object.entries({
  "is cancelled": (world) => world.ok("cancel-task", "2"),
  "loses its daemon": async (world) => [await world.killDaemon(), await world.ok("wait")],
  "loses its server": (_, server) => process.kill(server, "SIGKILL"),
}))
  test(`a hook that ${how} is ended with its group`, async () => {
    const { world, start, run, loader } = await deployed();
    const server = await loader();
    expect(server).toBeGreaterThan(1);
    world.write({ pids: "" });
    const running = start(STUBBORN);
    await expect.poll(() => world.read("pids")).toContain(".");
    await end(world, server);
    await running;
    await expect.poll(() => world.read("pids").match(/\d+/g).map(isRunning)).toEqual([false, false]);
    expect((await run("print('on')")).results.stdout).toBe("on\n");
  });

test("what a hook leaves running outlives it and goes with its machine, and the servers are few", async () => {
  const { world, run } = await deployed(undefined, { flags: ["-n", "10"] });
  const servers = () =>
    world
      .processes()
      .filter((pid) => readFileSync(`/proc/${pid}/cmdline`, "utf8").includes("fork-server.py"));
  const code =
    "print(subprocess.Popen(['sleep', '999'], env={}, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL).pid)";
  const pid = Number((await run(code, "app/9")).results.stdout);
  expect(
    readdirSync(join(world.home, "hook-runtime/preload")).filter((name) => name.endsWith(".sock")),
  ).toHaveLength(8);
  await expect.poll(() => servers().length).toBe(8);
  expect(isRunning(pid)).toBe(true);
  await world.ok("remove-unit", "app/9", "--wait");
  expect(isRunning(pid)).toBe(false);
});
