"""Runs that can be stored and repeated: scenarios, recipes and exported scripts."""
