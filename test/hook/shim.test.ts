import { copyFileSync, readlinkSync } from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { expect, onTestFinished, test, vi } from "vitest";
import { encodeFrame, FrameReader } from "../../src/base/process/frames.ts";
import { installShim } from "../../src/hook/shim/install.ts";
import { ROOT, run } from "../e2e/world.ts";
import { scratch } from "../support/scratch.ts";

test("frames come out whole, however the stream is cut", () => {
  const frames = fc.array(
    fc.record({ type: fc.constantFrom("C", "D"), payload: fc.uint8Array().map(Buffer.from) }),
  );
  fc.assert(
    fc.property(frames, fc.integer({ min: 1, max: 20 }), (sent, size) => {
      const stream = Buffer.concat(sent.map(({ type, payload }) => encodeFrame(type, payload)));
      const reader = new FrameReader(100);
      const received = [];
      for (let at = 0; at < stream.length; at += size)
        received.push(...reader.push(stream.subarray(at, at + size)));
      expect(received).toEqual(sent);
    }),
    { seed: 1 },
  );
});

test("a frame that announces too much is refused before its payload comes", () => {
  expect(() => new FrameReader(100).push(Buffer.from([0, 0, 0, 101, 67]))).toThrow("too long");
});

test("a package with no compiled shim builds one at first start, or else falls back to the twin", async () => {
  const assets = scratch();
  for (const file of ["shim.c", "twin.cjs"]) copyFileSync(join(ROOT, "dist", file), join(assets, file));
  const [built, fallback, cache] = [scratch(), scratch(), scratch()];
  expect(installShim(built, ["juju-log"], { assets, cache })).toEqual({ kind: "c" });
  expect(readlinkSync(join(built, "juju-log"))).toContain(cache);

  vi.stubEnv("PATH", "/nowhere");
  onTestFinished(() => vi.unstubAllEnvs());
  expect(installShim(fallback, ["juju-log"], { assets, cache: scratch() })).toEqual({
    kind: "node",
    cause: "there is no C compiler (cc) on PATH",
  });
  for (const tools of [built, fallback]) {
    expect(await run(join(tools, "juju-log"), ["x"], { env: {} })).toEqual({
      code: 1,
      stdout: "",
      stderr: "ERROR JUJU_CONTEXT_ID not set\n",
    });
  }
});
