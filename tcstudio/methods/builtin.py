"""The registry under its former name."""

from tcstudio.methods.registry import METHODS

__all__ = ["METHODS"]
