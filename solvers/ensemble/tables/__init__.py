"""The models that `auto` blends for a table, whose axes are labels or time."""
