"""Quality control: checks, flags, clock offsets and soiling."""
