// What a cached Python environment costs a deploy, and what preloading saves. Both need an index of packages.
import { execFileSync } from "node:child_process";
import { existsSync, rmSync } from "node:fs";
import { join } from "node:path";
import { paired } from "./commands.js";
import { repeat, timed, withHome } from "./home.js";

const INDEX_SETTINGS = Object.entries(process.env).filter(([name]) =>
  /^(?:PIP_|UV_|SSL_|HOME$)|_proxy$/i.test(name),
);

export function pythonEnvironments() {
  return withHome(Object.fromEntries(INDEX_SETTINGS), async ({ charmer, write }) => {
    for (const name of ["source", "plain"]) {
      write(`${name}/charmcraft.yaml`, `{type: charm, name: ${name}, summary: s, description: d}`);
      write(`${name}/src/charm.py`, "");
      write(`${name}/requirements.txt`, "ops==3.9.0\npydantic==2.*\n");
    }
    write("plain/dispatch", "#!/bin/sh\n");
    charmer("deploy", "./source", "--timeout", "10m");
    const deploy = async (name, round) => {
      const ms = await timed(() => charmer("deploy", `./${name}`, `${name}${round}`));
      charmer("wait");
      return ms;
    };
    const pairs = await repeat(21, async (round) => [
      await deploy("source", round),
      await deploy("plain", round),
    ]);
    return [paired("`deploy` of source whose environment is cached", "With no environment", pairs)];
  });
}

const OPS_CHARM = `import ops

class Charm(ops.CharmBase):
    def __init__(self, framework):
        super().__init__(framework)
        framework.observe(self.on.config_changed, self.on_config_changed)

    def on_config_changed(self, event):
        self.unit.status = ops.ActiveStatus(self.config.get("k", ""))

ops.main(Charm)
`;

export function preload() {
  return withHome(
    Object.fromEntries(INDEX_SETTINGS),
    async ({ charmer, write, settle, options, directory }) => {
      const declared = {
        provides: { out: { interface: "i" } },
        requires: { in: { interface: "i" } },
        config: { options: { k: { type: "string" } } },
      };
      write(
        "a/charmcraft.yaml",
        JSON.stringify({ type: "charm", name: "a", summary: "s", description: "d", ...declared }),
      );
      write("a/src/charm.py", OPS_CHARM);
      write("a/requirements.txt", "ops==3.9.0\n");
      const WAIT = ["--timeout", "10m"];
      charmer("model-config", "python-preload=true");
      charmer("deploy", "./a", "-n", "10", ...WAIT);
      const venv = join(directory, "home/models/default/unit-a-0/charm/venv/bin/python");
      const hooks = await repeat(15, async (round) => [
        (await timed(() =>
          settle("setConfig", { application: "a", by: "type", config: { words: [`k=${round}`] } }),
        )) / 10,
        await timed(() => execFileSync(existsSync(venv) ? venv : "python3", ["-c", "import ops"], options)),
      ]);
      charmer("remove-application", "a", ...WAIT);

      const life = (isOn) => {
        // Each round starts its own servers.
        charmer("model-config", `python-preload=${isOn}`);
        rmSync(join(directory, "home/hook-runtime/preload"), { recursive: true, force: true });
        return timed(() => {
          for (const name of ["one", "two"]) charmer("deploy", "./a", name, "-n", "3");
          charmer("relate", "one:out", "two:in", ...WAIT);
          charmer("remove-application", "one", "two", ...WAIT);
        });
      };
      return [
        paired("A hook of a small ops charm, with `python-preload`", '`python -c "import ops"`', hooks),
        paired(
          "Deploy, relate and remove two such applications of three units",
          "Without `python-preload`",
          await repeat(3, async () => [await life(true), await life(false)]),
        ),
      ];
    },
  );
}

/** Packs the small ops charm as charmcraft does, and times a unit's first hook, which is `install`. */
export function packedCharm() {
  return withHome({}, async ({ charmer, write, settle, directory }) => {
    write("a/metadata.yaml", "{name: a, summary: s, description: d}");
    write("a/src/charm.py", `#!/usr/bin/env python3\n${OPS_CHARM}`);
    write("a/dispatch", "#!/bin/sh\nPYTHONPATH=lib:venv exec ./src/charm.py\n");
    const pip = [
      "-m",
      "pip",
      "install",
      "--quiet",
      "--no-compile",
      "--target",
      join(directory, "a/venv"),
      "ops==3.9.0",
    ];
    execFileSync("python3", pip, { stdio: "pipe" });
    charmer("deploy", "./a", "--timeout", "10m");
    const hookMs = (unit, wanted) =>
      JSON.parse(charmer("history", unit, "--format=json")).find(({ hook }) => hook === wanted)[
        "duration-ms"
      ];
    const pairs = await repeat(7, async (round) => {
      await settle("addUnits", { application: "a", count: 1 });
      return [hookMs(`a/${round + 1}`, "install"), hookMs(`a/${round + 1}`, "start")];
    });
    return [paired("The first hook of a unit of a packed ops charm", "A later hook", pairs)];
  });
}
