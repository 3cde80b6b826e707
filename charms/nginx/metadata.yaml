name: nginx
summary: A web server from the distribution's own package, run by systemd
description: |
  Each unit installs nginx and serves a page on port 80. Related to other web servers, it shares requests among them
  instead. The charm changes its machine, so deploy it only in a model of containers.
series: [noble, jammy, bookworm]
provides:
  website:
    interface: http
requires:
  backend:
    interface: http
