"""Turns tables as people keep them into typed, tidy ones. `validation` has the steps."""
