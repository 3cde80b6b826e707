options:
  licence-file:
    type: string
    default: licence.txt
    description: The file without which it will not install. A relative path is in the unit's charm directory.
