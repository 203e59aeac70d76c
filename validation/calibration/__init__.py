"""Fits the settings of a plant to its measurements."""
