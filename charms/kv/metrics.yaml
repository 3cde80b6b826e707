metrics:
  keys:
    type: gauge
    description: How many keys the unit holds.
