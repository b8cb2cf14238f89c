"""Plans of several pieces, and the choice among plans.

`planning` chooses. For tiles, `sizing` decides how large they are and `grid` lays them out. `survey` reads
the data once, for the scaling that they share. `tiles` hands each to an executor as a `task`, and `mosaic`
blends what comes back. `files` does this from file to file, with a `checkpoint`, and `batch` for many.
"""
