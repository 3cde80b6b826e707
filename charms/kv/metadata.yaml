name: kv
format: 2
summary: A small key-value server
description: |
  Keeps strings under keys, over HTTP: GET, PUT and DELETE /KEY, and POST /KEY to count.
  It needs Node, and neither root nor a network.
provides:
  data:
    interface: kv-http
