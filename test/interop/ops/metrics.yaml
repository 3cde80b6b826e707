metrics:
  load: { type: gauge, description: A constant. }
