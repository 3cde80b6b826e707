snapshot:
  description: Copy all the keys to a file in the unit's storage.
  params:
    name:
      type: string
      pattern: ^[a-z0-9-]+$
      default: latest
      description: The snapshot's name. One of the same name is replaced.
  additionalProperties: false
