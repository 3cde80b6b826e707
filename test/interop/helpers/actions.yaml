check:
  params: { depth: { type: integer } }
