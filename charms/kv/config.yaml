options:
  port:
    type: int
    default: 7070
    description: The port on which the server listens.
  read-only:
    type: boolean
    default: false
    description: Whether the server refuses every change.
