# The example charms together: charmer deploy ./charms/bundle.yaml --wait
applications:
  kv:
    charm: ./kv
    num_units: 2
  web:
    charm: ./web
    num_units: 1
    options:
      title: Hello from a bundle
  probe:
    charm: ./probe
relations:
  - [web, kv]
  - [probe, web]
