"""The parts of `smooth`, `nonlocal` and `auto`, which rely on neighbours in a picture being alike."""
