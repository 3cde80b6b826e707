options:
  ratio: { type: float, default: 2.5 }
  unset: { type: int }
