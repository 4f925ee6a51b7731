"""Lagrangian bounds: one that prices the capacity, and one that prices each lot."""
