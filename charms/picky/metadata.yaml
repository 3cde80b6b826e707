name: picky
summary: A charm that fails until its cause is mended
description: |
  Its install hook fails until there is a licence file, so that there is something
  on which to try `charmer resolved --retry`.
