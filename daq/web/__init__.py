"""The station's web page, for a phone on the roof."""
