import { expect, test } from "vitest";
import { World } from "../world.ts";

const options = {
  level: { type: "string", description: "How loud", default: "low" },
  port: { type: "int", description: "Port" },
  ratio: { type: "float", default: 2 },
  awesome: { type: "boolean", default: false },
};

async function deployed(format, ...flags) {
  const world = new World();
  const hooks = { "config-changed": 'config-get --format json >"$TMPDIR/json"; config-get >"$TMPDIR/smart"' };
  await world.ok("deploy", world.charm("a", { format, options, hooks }), ...flags, "--wait");
  return world;
}

test("set gives strings in format 1", async () => {
  const world = await deployed(1);
  await world.ok("set", "a", "port=10", "level=FALSE", "--wait");
  expect(world.read("smart")).toBe(
    "{u'awesome': False, u'level': u'FALSE', u'port': u'10', u'ratio': 2.0}\n",
  );
  expect(await world.refused(["set", "a", "level=high", "awesome=true"])).toMatch(
    /^ERROR Invalid value for awesome: 'true'; .*charmer config a awesome=/,
  );
  expect(await world.refused(["set", "a", "ratio=1.5"])).toContain("Invalid value for ratio: '1.5'");
  expect(await world.refused(["set", "a", "port=ten"])).toBe("ERROR Invalid value for port: ten");
  expect(await world.ok("config", "a", "level")).toBe("FALSE\n");
  await world.ok("set", "a", "level=");
  expect(await world.ok("config", "a", "level")).toBe("low\n");
});

test("set gives typed values in format 2, and get prints them", async () => {
  const world = await deployed(2);
  world.write({ "value.yaml": "'1.0'\n" });
  await world.ok("set", "a", "awesome=yes", "level=@value.yaml", "--wait");
  expect(world.read("smart")).toBe("awesome: true\nlevel: '1.0'\nratio: 2.0\n");
  expect(await world.refused(["set", "a", "level=FALSE"])).toBe("ERROR Invalid value for level: false");
  expect(await world.refused(["set", "a", "level=["])).toBe("ERROR Invalid YAML value (argument:level)");
  expect(await world.refused(["set", "a", "level=@nope"])).toBe(
    "ERROR No such file or directory: nope (argument:level)",
  );
  expect(await world.refused(["set", "a", "level"], 2)).toBe("ERROR Expected `option=value`. Found `level`");
  expect(await world.ok("get", "a")).toBe(`charm: local:a-0
service: a
settings:
    awesome:
        description: ''
        type: boolean
        value: true
    level:
        description: How loud
        type: string
        value: '1.0'
    port:
        description: Port
        type: int
        value: -Not set-
    ratio:
        default: true
        description: ''
        type: float
        value: 2.0
`);
});

test.each([1, 2])("set --config keeps the file's types in format %i", async (format) => {
  const world = await deployed(format);
  world.write({ "a.yaml": "a:\n  port: 10\n" });
  await world.ok("set", "a", "--config", "a.yaml", "--wait");
  expect(world.read("json")).toContain('"port":10');
});

test.each([1, 2, "modern"])(
  "config and deploy --config go by declared types in format %s",
  async (format) => {
    const world = await deployed(format, "--config", "awesome=T", "--config", "level=FALSE");
    await world.ok("config", "a", "port=9007199254740993", "ratio=0.5", "--wait");
    expect(world.read("json")).toBe('{"awesome":true,"level":"FALSE","port":9007199254740993,"ratio":0.5}\n');
  },
);

test("config shows, reads files, resets, and refuses without changing anything", async () => {
  const world = await deployed(1);
  world.write({
    "a.yaml": "\uFEFFa:\r\n  level: 1.10\r\n  awesome: yes\r\n  port: 0x10\r\n",
    "b.yaml": "b: {port: 1}",
  });
  await world.ok("config", "a", "--file", "a.yaml", "--wait");
  expect(world.read("json")).toBe('{"awesome":true,"level":"1.10","port":16,"ratio":2.0}\n');
  await world.ok("config", "a", "level=", "--reset", "port,awesome");

  expect(await world.refused(["config", "a", "level=x", "port=1.5"])).toContain(
    'option "port" takes an integer of at most 64 bits, not "1.5"',
  );
  expect(await world.refused(["config", "a", "nope=1"])).toContain(
    'unknown option "nope" for a; its options are awesome, level, port, ratio',
  );
  expect(await world.refused(["config", "a", "port=1", "--reset", "port"])).toContain(
    'cannot both set and reset "port"',
  );
  expect(await world.refused(["config", "a", "--file", "b.yaml"])).toBe(
    "ERROR b.yaml: it has settings for b, and none for a",
  );
  await world.refused(["config", "a", "port=1", "port=2"], 2);
  await world.refused(["config", "a", "port=1", "level"], 2);
  expect((await world.json("config", "a")).settings).toEqual({
    awesome: { type: "boolean", default: false, source: "default", value: false },
    level: { type: "string", description: "How loud", default: "low", source: "user", value: "" },
    port: { type: "int", description: "Port", source: "unset" },
    ratio: { type: "float", default: 2, source: "default", value: 2 },
  });
});
