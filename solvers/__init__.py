"""The mathematics behind tcstudio: arrays in, a stream of steps out.

This package is private. Programs should call `tcstudio.recover`.
"""
