"""Named file formats. Those that are tables add what they know to the general reader."""
