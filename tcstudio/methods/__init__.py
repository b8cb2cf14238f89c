"""The registries of methods and penalties, and the checked settings of a run."""
