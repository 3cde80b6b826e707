name: with-helpers
summary: Uses every hook tool that charm-helpers wraps
description: Like many of its time it names no format, so it is a format 1 charm.
provides: { out: { interface: probe } }
requires: { in: { interface: probe } }
peers: { ring: { interface: ring } }
storage: { data: { type: filesystem } }
resources: { notes: { type: file, filename: notes.txt } }
