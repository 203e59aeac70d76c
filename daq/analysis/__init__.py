"""Fetches readings, runs the model and the validation on them, and stores the results."""
