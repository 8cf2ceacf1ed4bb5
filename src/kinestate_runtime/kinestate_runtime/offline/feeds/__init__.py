"""How a recording's topics and rows reach the inputs."""
