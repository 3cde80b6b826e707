name: with-ops
type: charm
summary: Uses every hook tool that ops wraps
description: Its check action asserts what each of them answers.
provides: { out: { interface: probe } }
requires: { in: { interface: probe } }
peers: { ring: { interface: ring } }
storage: { data: { type: filesystem, multiple: { range: 1-2 } } }
resources: { notes: { type: file, filename: notes.txt } }
config:
  options:
    ratio: { type: float, default: 2.5 }
    word: { type: string, default: "yes" }
    unset: { type: int }
actions:
  check:
    params: { depth: { type: integer } }
