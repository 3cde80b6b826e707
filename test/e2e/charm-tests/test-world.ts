import { existsSync, readdirSync, readFileSync } from "node:fs";
import { expect } from "vitest";
import { World } from "../world.ts";

/** This world's processes include those in the sandboxes made in it, where TMPDIR lies deeper. */
export class CiWorld extends World {
  constructor(options) {
    super(options);
    // Sandboxes change TMPDIR, so scripts need another way to find this directory.
    this.env.WORLD = this.directory;
  }

  processes() {
    const isNested = (pid) => {
      try {
        return `\0${readFileSync(`/proc/${pid}/environ`, "utf8")}`.includes(`\0TMPDIR=${this.directory}/`);
      } catch {
        return false;
      }
    };
    return [...super.processes(), ...readdirSync("/proc").map(Number).filter(isNested)];
  }

  list(directory) {
    return readdirSync(this.path(directory)).sort();
  }

  appears(file) {
    return expect.poll(() => existsSync(this.path(file))).toBe(true);
  }
}

export const script = (body) => `#!/bin/sh\n${body}\n`;
