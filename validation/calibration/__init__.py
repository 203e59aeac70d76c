"""Fits the model's settings to a plant's readings. `procedure.calibrate` runs the whole."""
