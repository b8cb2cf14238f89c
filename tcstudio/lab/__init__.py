"""What the studio does, without any page: its state, its runs and their queue, sweeps and lessons."""
