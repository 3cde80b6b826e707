name: web
summary: A page that counts its visits
description: |
  Serves one page, and keeps the count in a key-value server that it finds through a relation.
  It names no format, so it is a format 1 charm. It needs Node, and neither root nor a network.
requires:
  store:
    interface: kv-http
    limit: 1
