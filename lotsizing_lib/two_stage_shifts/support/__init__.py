"""Plain arithmetic that several layers share."""
