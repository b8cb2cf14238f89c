"""One screen a file. Each has the state that only it needs, and a `screen` method that describes it."""
