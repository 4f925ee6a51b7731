"""The source's own methods, as it describes them."""
