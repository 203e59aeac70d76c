"""Quality control: the time grid, flags, shade, suspect days, clock offsets and soiling."""
