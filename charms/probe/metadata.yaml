name: probe
summary: Watches a port of its principal
description: |
  A subordinate for any charm. It connects to a port of the unit beside it at every
  update-status, and shows in its own status whether anything answers.
  It has a dispatch script, so it is a modern charm.
subordinate: true
requires:
  host:
    interface: juju-info
    scope: container
