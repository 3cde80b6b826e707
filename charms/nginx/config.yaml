options:
  greeting:
    type: string
    default: Hello
    description: The page says this, and then which unit has served it.
