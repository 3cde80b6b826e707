import { expect } from "vitest";

/** Each hook notes which of the charm's modules Python had to compile. */
const CHARM = `#!/usr/bin/env python3
import importlib.machinery, os
def noting(self, data, path, compile=importlib.machinery.SourceFileLoader.source_to_code, **options):
    if path.startswith(os.getcwd()):
        print(os.path.relpath(path), file=open("compiled", "a"))
    return compile(self, data, path, **options)
importlib.machinery.SourceFileLoader.source_to_code = noting
open("compiled", "a")
from charms.db.v0 import library
import package.deep as deep, plain
__import__("dynamic")
print(plain.WORD, deep.__file__ == deep.where(), file=open("said", "w"))
if False: import broken
`;

const FILES = {
  dispatch: "#!/bin/sh\nPYTHONPATH=lib:venv exec ./src/charm.py\n",
  "src/charm.py": CHARM,
  "lib/charms/db/v0/library.py":
    "from package import (  # the one, and the other\n    one as first,\n    other,\n)",
  "venv/package/__init__.py": "",
  "venv/package/one.py": "from . import sibling",
  "venv/package/sibling.py": "try:\n    from .inner.leaf import *\nexcept ImportError:\n    raise",
  "venv/package/inner/leaf.py": "from ..deep import where",
  "venv/package/other.py": "",
  "venv/package/deep.py": "def where(): return where.__code__.co_filename",
  "venv/plain.py": 'WORD = "old"',
  "venv/dynamic.py": "",
  "venv/unused.py": "",
  "venv/broken.py": "print 'of Python 2'",
};

/** Checks, on any kind of machine, that the units of a packed charm get its bytecode and stay independent. */
export async function expectBytecodeIsShared(world) {
  const WAIT = ["--timeout", "5m"];
  await world.ok("deploy", world.charm("app", { files: FILES }), "-n", "2", ...WAIT);
  const report = "cat compiled said; : >compiled; find . -name 'unused*.pyc'";
  for (const unit of ["app/0", "app/1"])
    expect(await world.exec(unit, report)).toBe("venv/dynamic.py\nold True\n");

  // The file keeps its size and its time, so only its hash tells that it has changed.
  const edit = `touch -r venv/plain.py time; printf 'WORD = "own"' >venv/plain.py; touch -r time venv/plain.py`;
  expect(await world.exec("app/0", `${edit}; ./dispatch; ${report}`)).toBe("venv/plain.py\nown True\n");
  expect(await world.exec("app/1", `./dispatch; ${report}`)).toBe("old True\n");

  const next = world.charm("app", {
    files: { ...FILES, "venv/plain.py": 'WORD = "new"', "venv/dynamic.py": "# It has changed." },
  });
  await world.ok("refresh", "app", "--path", next, ...WAIT);
  for (const unit of ["app/0", "app/1"])
    expect(await world.exec(unit, report)).toBe("venv/dynamic.py\nnew True\n");
}
