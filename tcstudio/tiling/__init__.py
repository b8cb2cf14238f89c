"""Recovery of data that is too large for one run, in overlapping tiles.

`sizing` decides whether to tile, and `grid` lays the tiles out. `survey` reads the data once, for the scaling
that all tiles share. `run` hands each tile to an executor as a `task`, and `mosaic` blends what comes back.
`arrays` does all this in memory, for `recover`. `files` does it from file to file, with a `checkpoint`.
"""
