"""The papers' low-rank models, each readable beside its text."""
