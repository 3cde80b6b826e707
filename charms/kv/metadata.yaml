name: kv
format: 2
summary: A small key-value server
description: |
  Keeps strings under keys, over HTTP: GET, PUT and DELETE /KEY, and POST /KEY to count.
  The leader takes every change and copies it to its peers, so any of them can take over.
  It needs Node, and neither root nor a network.
provides:
  data:
    interface: kv-http
peers:
  replicas:
    interface: kv-replica
storage:
  data:
    type: filesystem
    description: The keys, and snapshots of them.
