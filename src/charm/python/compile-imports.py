"""Prints, as a tar archive, the bytecode of the modules that the packed charm in the working directory imports.

Compiling all of a charm's packages would take many times longer than its first hook does, so the imports are followed
from src/. They are found in the text, and none of the charm's code is run. Whatever is missed is compiled on use.
"""

import codecs
import glob
import importlib.util
import io
import marshal
import os
import re
import sys
import tarfile

ROOTS = ["src", "lib", "venv", *glob.glob("venv/lib/python*/site-packages")]
IMPORT = re.compile(rb"^[ \t]*(?:from[ \t]+(\.*)([\w.]*)[ \t]+)?import[ \t]+(\([^)]*|[^\n#;]*)", re.MULTILINE)
# Python compares such bytecode with the source's hash, so it suits every copy of the file and no changed one.
CHECKED_HASH = (0b11).to_bytes(4, "little")


def files_of(base, parts):
    """Yields what Python runs to import a module below `base`, which is each package on the way and then the module."""
    for depth in range(len(parts) + 1):
        path = os.path.join(base, *parts[:depth])
        yield from filter(os.path.isfile, [os.path.join(path, "__init__.py"), path + ".py"])
        if not os.path.isdir(path):
            return


def imported_by(path, source):
    for dots, module, names in IMPORT.findall(source.lstrip(codecs.BOM_UTF8)):
        bases = [os.path.normpath(os.path.join(path, *[".."] * len(dots)))] if dots else ROOTS
        for name in re.findall(rb"(?:^|[,(])\s*([\w.]+|\*)", re.sub(rb"#.*", b"", names)):
            parts = [part for part in (module + b"." + name).decode().split(".") if part]
            for base in bases:
                yield from files_of(base, parts)


def main():
    pending, seen = glob.glob("src/*.py"), set()
    with tarfile.open(fileobj=sys.stdout.buffer, mode="w|", format=tarfile.GNU_FORMAT) as archive:
        while pending:
            path = os.path.relpath(os.path.realpath(pending.pop()))
            if path in seen or path.startswith("../"):
                continue
            seen.add(path)
            try:
                with open(path, "rb") as file:
                    source = file.read()
                code = compile(source, path, "exec", dont_inherit=True)
            except Exception:
                # The hook that imports it will say what is wrong.
                continue
            pending.extend(imported_by(path, source))
            data = importlib.util.MAGIC_NUMBER + CHECKED_HASH + importlib.util.source_hash(source) + marshal.dumps(code)
            entry = tarfile.TarInfo(importlib.util.cache_from_source(path))
            entry.size = len(data)
            archive.addfile(entry, io.BytesIO(data))


main()
