"""One format family a file, each with a `read` that returns a `Stored` and a `write` that takes an `Output`.

Each imports its library only when it is called, which keeps `import tcstudio` quick.
"""
