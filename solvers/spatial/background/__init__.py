"""A video from a fixed camera as a low-rank background and a connected foreground."""
