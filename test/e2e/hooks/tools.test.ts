import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { loadYaml } from "../../../src/values/yaml-load.ts";
import { vectors } from "../../values/vectors.ts";
import { pair, World } from "../world.ts";

const options = {
  port: { type: "int", default: 80 },
  debug: { type: "boolean", default: false },
  title: { default: "x" },
  unset: {},
};

/** Both shims pass the same tests. The home's path is awkward, and too long for a socket address. */
describe.each(["c", "node"])("with the %s shim", (shim) => {
  const newWorld = (cleanUp) =>
    new World({ env: { CHARMER_SHIM: shim }, home: `it's a höme/${"long".repeat(30)}`, cleanUp });

  describe("in a relation hook", () => {
    const world = newWorld(afterAll);
    const hook = {};
    beforeAll(async () => {
      await pair(world, {
        db: { hooks: { "server-relation-created": "relation-set user=ann" } },
        app: { options },
      });
      const gate = world.gate("app/0", "db-relation-changed");
      await world.ok("relate", "app", "db");
      Object.assign(hook, await gate.reached());
    });

    test("doctor names the shim", async () => {
      expect((await world.json("doctor")).shim.detail).toContain(shim === "c" ? "native" : "TypeScript");
    });

    test.each([
      ["config-get port", "80\n"],
      ["config-get debug", "False\n"],
      ["config-get", "{u'debug': False, u'port': 80, u'title': u'x'}\n"],
      ["config-get unset; config-get nope", ""],
      ["config-get nope --format=json", "null\n"],
      ["config-get --all --format json", '{"debug":false,"port":80,"title":"x","unset":null}\n'],
      ["config-get --format=json --format yaml --all=False", "debug: false\nport: 80\ntitle: x\n"],
      ["unit-get private-address | cut -d. -f1", "127\n"],
      ["relation-get user", "ann\n"],
      ["relation-get -r0 --format json user db/0", '"ann"\n'],
      ["relation-get --relation anything:0 --format json nope", "null\n"],
      ["relation-get --format json --app - db", "{}\n"],
      ["relation-get --format shell | grep USER", "VAR_USER=ann\n"],
      [
        'relation-set q="it\'s \\$(x)"; eval "$(relation-get --format shell q app/0)"; echo "$VAR_Q"',
        "it's $(x)\n",
      ],
      ["relation-ids --format json; relation-ids nope --format json; relation-ids nope", '["db:0"]\n[]\n'],
      ["relation-list --format yaml", "- db/0\n"],
      ["relation-set __proto__=1 a=1 a=2; relation-get __proto__ app/0; relation-get a app/0", "1\n2\n"],
      ["relation-set b=1; relation-set b=' '; relation-get b app/0", ""],
      ["relation-set c=@<(echo piped); relation-get c app/0", "piped\n\n"],
      [
        "echo 'd: 1.10\ne: 1' | relation-set --file /dev/stdin e=2; relation-get d app/0; relation-get e app/0",
        "1.10\n2\n",
      ],
      ["relation-get --format json | relation-set --file -; relation-get user app/0", "ann\n"],
      ["cd hooks; echo old old >out; config-get -o out port; cat out", "80\n"],
      [
        "status-set active -- -ok; status-get; status-get --format json; status-get --include-data --format json",
        'active\n{"status":"active"}\n{"message":"-ok","status":"active","status-data":{}}\n',
      ],
      [
        "open-port 70-79/UDP; open-port ICMP; open-port 80; open-port 80/tcp; close-port 81; opened-ports | grep -v ^2",
        "icmp\n80/tcp\n70-79/udp\n",
      ],
      [
        "open-port 2000 --endpoints db; open-port 2001; open-port 2002; close-port 2002; opened-ports --endpoints | grep ^200./",
        "2000/tcp (db)\n2001/tcp (*)\n",
      ],
      ["relation-set --help | grep -c -e '^Usage: relation-set' -e --file", "2\n"],
      [
        "printf 'a\\nb\\n' | while read -r line; do relation-set x=$line; config-get port >/dev/null; echo $line; done",
        "a\nb\n",
      ],
    ])("%s", async (script, expected) => {
      expect(await hook.out(script)).toBe(expected);
    });

    test.each([
      ["config-get --x", 2, "option provided but not defined: --x"],
      ["config-get a b", 2, 'unrecognized args: ["b"]'],
      ["config-get --format x", 2, 'unknown format "x"'],
      ["config-get --all port", 2, "cannot use argument --all together with key"],
      ["config-get -o /no/such port", 1, "cannot write /no/such: no such file or directory"],
      ["relation-get -r", 2, "option needs an argument: -r"],
      ["relation-get -r db:9", 2, 'invalid value "db:9" for option -r: relation not found'],
      ["relation-get -r=0", 2, 'invalid value "=0" for option -r: invalid relation id'],
      ["relation-get - db", 2, "expected unit name, got application name"],
      ["relation-get - db/7", 1, "cannot read settings for unit"],
      ["relation-get - other/0", 1, "permission denied"],
      ["relation-set kept=1 oops", 2, "Expected `option=value`. Found `oops`"],
      ["relation-set kept=1 k=@nope", 1, "No such file or directory: nope (argument:k)"],
      ["relation-set kept=1 k=@<(printf '\\351')", 1, "not UTF-8"],
      ["relation-set kept=$'\\351'", 1, "argument 1 is not UTF-8 text"],
      ["echo '[1]' | relation-set --file -", 1, "standard input: expected a map of settings, found a list"],
      ["relation-set --file /dev/zero", 1, "the input exceeds 64 MiB"],
      ["unit-get x", 2, 'unknown setting "x"'],
      ["status-set error", 2, 'invalid status "error"'],
      ["juju-log", 2, "no message specified"],
      ["juju-log -oops", 2, "option provided but not defined: -o"],
      ["open-port 70000", 2, "port range bounds must be between 0 and 65535"],
      ["open-port 80/sctp", 2, "invalid protocol"],
      [
        "open-port 200-210; open-port 205",
        1,
        'cannot open 205/tcp (unit "app/0"): port range conflicts with 200-210/tcp (unit "app/0")',
      ],
      ["JUJU_CONTEXT_ID=guess config-get", 1, "this hook has ended"],
      ["env -u JUJU_CONTEXT_ID -u JUJU_CLIENT_ID config-get", 1, "JUJU_CONTEXT_ID not set"],
    ])("%s fails", async (script, code, message) => {
      const result = await hook.sh(script);
      expect(result).toMatchObject({ code, stdout: "", stderr: expect.stringMatching(/^ERROR .*\n$/) });
      expect(result.stderr).toContain(message);
      expect(await hook.out("relation-get kept app/0")).toBe("");
    });

    test("a megabyte goes through --file - intact", async () => {
      const text = Array.from({ length: 100_000 }, (_, n) => `${n} é😀\n`).join("");
      expect(
        await hook.out("relation-set --file -; relation-get big app/0", JSON.stringify({ big: text })),
      ).toBe(`${text}\n`);
    });

    test("juju-log has levels, and names the relation", async () => {
      await hook.out("juju-log -l warning two words; ensemble-log --debug -- -dash; juju-log -l nope odd");
      expect((await hook.sh("juju-log --format json last")).stderr).toBe(
        '--format flag deprecated for command "juju-log"\n',
      );
      const lines = (await world.ok("debug-log", "-n", "5", "-i", "app/0")).replaceAll(
        /^\S+ \S+ | unit.app\/0.juju-log/gm,
        "",
      );
      expect(lines).toBe(
        'WARNING db:0: two words\nDEBUG db:0: -dash\nWARNING "NOPE" is not a log level; using INFO\nINFO db:0: odd\nINFO db:0: last\n',
      );
    });
  });

  test("a context dies with its hook, and a hook's status survives its failure while its ports do not", async () => {
    const world = newWorld();
    const gate = world.gate("a/0", "install");
    world.breakHook("a/0", "install");
    await world.ok("deploy", world.charm("a"));
    const hook = await gate.reached();
    await hook.out("status-set blocked why; open-port 80");
    expect(await hook.sh("relation-list")).toMatchObject({
      code: 2,
      stderr: "ERROR no relation id specified\n",
    });
    gate.open();
    await world.refused(["wait"]);
    expect(await hook.sh("status-set active")).toMatchObject({
      code: 1,
      stderr: expect.stringContaining("this hook has ended"),
    });
    await world.ok("resolved", "a/0", "--wait");
    const unit = await world.unit("a/0");
    expect([unit["workload-status"].message, unit["open-ports"]]).toEqual(["why", undefined]);
  });

  test.each([1, 2])(
    "a sample of the vectors passes from a format %i hook to hooks of both formats",
    async (writer) => {
      const world = newWorld();
      const rows = vectors
        .filter((row) => row.writer === writer)
        .filter((row, index) => index % 6 === 0 || row.outcome !== "stored");
      await pair(world, { db: { format: writer, options } });
      await world.ok("deploy", world.path("charms/app"), "two", "--charm-format", "2");
      await world.ok("relate", "app", "db");
      await world.ok("relate", "two", "db", "--wait");
      const [writing, first, second] = [
        ["db/0", "config-changed"],
        ["app/0", "db-relation-changed"],
        ["two/0", "db-relation-changed"],
      ].map((at) => world.gate(...at));

      await world.ok("config", "db", "port=1");
      const writerHook = await writing.reached();
      for (const id of ["0", "1"]) {
        const accepted = rows.flatMap((row, index) =>
          row.outcome === "refused" ? [] : `k${index}=${row.input}`,
        );
        expect(await writerHook.tool("relation-set", "-r", id, ...accepted)).toMatchObject({ code: 0 });
      }
      for (const row of rows.filter(({ outcome }) => outcome === "refused")) {
        expect((await writerHook.tool("relation-set", "-r", "0", `k=${row.input}`)).stderr).toBe(
          "ERROR Invalid YAML value (argument:k)\n",
        );
      }
      writing.open();

      for (const [gate, format] of [
        [first, "format1"],
        [second, "format2"],
      ]) {
        const reader = await gate.reached();
        for (const [index, row] of rows.entries()) {
          const stdout = await reader.out(`relation-get k${index}`);
          if (row.outcome !== "stored") expect(stdout).toBe("");
          else if (format === "format2" && !row.format2_exact)
            expect(loadYaml(stdout, "pyyaml")).toEqual(loadYaml(row.format2, "pyyaml"));
          else if (row[format] !== null) expect(stdout).toBe(row[format]);
        }
        gate.open();
      }
    },
  );
});

test("units on one machine cannot open the same port, and units on their own machines can", async () => {
  const world = new World();
  const charm = world.charm("a", { hooks: { start: "open-port 8080" } });
  const { stdout } = await world.try("deploy", charm, "-n", "4", "--to", "0,0", "--wait");
  expect(stdout).toMatch(
    /cannot open 8080\/tcp \(unit "a\/[01]"\): port range conflicts with 8080\/tcp \(unit "a\/[01]"\)/,
  );
  const units = Object.values((await world.json("status")).applications.a.units);
  expect(units.filter((unit) => unit["open-ports"]).map((unit) => unit.machine)).toEqual(["0", "1", "2"]);
  expect(new Set(units.map((unit) => unit["public-address"])).size).toBe(3);
});
