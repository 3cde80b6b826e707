options:
  port:
    type: int
    default: 8080
    description: The port on which the page is served.
  title:
    type: string
    default: Hello from charmer
    description: The page's heading.
