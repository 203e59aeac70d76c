"""Reads what another store holds, even if that store is damaged."""
