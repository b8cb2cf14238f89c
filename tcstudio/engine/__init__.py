"""The pipeline of a recovery: prepare the problem, plan its pieces, solve them and assemble the result."""
