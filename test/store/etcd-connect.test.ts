import { Etcd3 } from "etcd3";
import { expect, test } from "vitest";
import { Refusal } from "../../src/base/errors.ts";
import { checkOptions } from "../../src/store/etcd/client/options.ts";
import { connectEtcd } from "../../src/store/etcd/connect.ts";
import { certificates, freePorts, startEtcd, testWithEtcd } from "../support/etcd.ts";
import { elect } from "./controllers.ts";

async function refusal(options) {
  const error = await connectEtcd(options).then(
    (cluster) => cluster.close(),
    (error) => error,
  );
  expect(error).toBeInstanceOf(Refusal);
  expect(error.message).not.toContain("\n");
  return error.message;
}

test("a URL names members and a prefix, and both have defaults", () => {
  expect(checkOptions({ url: "etcd://a:1,b,[::1]/x/y/" })).toMatchObject({
    members: ["a:1", "b:2379", "[::1]:2379"],
    prefix: "x/y",
  });
  expect(checkOptions({ url: "etcd://a" }).prefix).toBe("charmer");
});

test.each([
  [{ url: "http://a" }, "is not an etcd URL"],
  [{ url: "etcd://a,,b" }, "is not an etcd URL"],
  [{ url: "etcd://a:65536" }, "is not an etcd URL"],
  [{ url: "etcd://a/b:c" }, "is not an etcd URL"],
  [{ url: "etcd://me:secret@a" }, /^an etcd URL cannot hold a user or a password; give them apart$/],
  [{ user: "me" }, "must be given together"],
  [{ certFile: import.meta.filename }, "must be given together"],
  [{ caFile: `${import.meta.filename}.absent` }, "no such file"],
  [{ caFile: import.meta.filename }, "is not a PEM certificate"],
  [{ leaseSeconds: 0.5 }, "whole number of seconds"],
])("bad options are refused: %#", (options, message) => {
  expect(() => checkOptions({ url: "etcd://a", ...options })).toThrow(message);
});

testWithEtcd("one member that answers is enough, and with none each is named", async () => {
  const { members } = await startEtcd();
  const [a, b] = (await freePorts(2)).map((port) => `127.0.0.1:${port}`);
  expect(await refusal({ url: `etcd://${a},${b}` })).toBe(
    `cannot reach etcd at ${a} (connection refused), ${b} (connection refused)`,
  );
  const { store } = await elect({ url: `etcd://${a},127.0.0.1:${members[0].port}` });
  expect(await store.keys("")).toEqual([]);
});

testWithEtcd("TLS needs the right authority and the right client certificate", async () => {
  const { url, options } = await startEtcd({ tls: true });
  const { store } = await elect(options);
  await store.commit([["a", 1]]);
  expect(await store.load("")).toEqual([["a", 1]]);
  const other = certificates();
  expect(await refusal({ ...options, caFile: other.caFile })).toMatch(/certificate/);
  expect(await refusal({ ...options, keyFile: other.keyFile })).toContain(
    "are not a certificate and its key",
  );
  for (const wrong of [{ ...other, caFile: options.caFile }, { caFile: options.caFile }, {}])
    expect(await refusal({ url, ...wrong })).toMatch(/TLS/);
});

testWithEtcd("a user needs the right password and the prefix, and outlasts its token", async () => {
  const { url, client, members } = await startEtcd();
  await (await client.user("root").create("root")).addRole("root");
  const role = await client.role("charmer").create();
  await role.grant({ permission: "Readwrite", range: client.range({ prefix: "/charmer/" }) });
  await (await client.user("me").create("right")).addRole(role);
  await client.auth.authEnable();

  const me = { url, user: "me", password: "right" };
  expect(await refusal({ url })).toBe("etcd refused: it needs a user and a password");
  expect(await refusal({ ...me, password: "wrong" })).toBe(
    "etcd refused: authentication failed, invalid user ID or password",
  );
  expect(await refusal({ ...me, url: `${url}/other` })).toBe("etcd refused: permission denied");
  const { store } = await elect(me);
  await store.commit([["a", 1]]);
  await members[0].kill();
  await members[0].start();
  await store.commit([["b", 2]]);
  // A change of password revokes the user's tokens.
  const root = new Etcd3({
    hosts: `127.0.0.1:${members[0].port}`,
    auth: { username: "root", password: "root" },
  });
  await root
    .user("me")
    .setPassword("right")
    .finally(() => root.close());
  await store.commit([["c", 3]]);
  expect(await store.keys("")).toEqual(["a", "b", "c"]);
});
