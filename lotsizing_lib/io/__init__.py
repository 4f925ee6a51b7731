"""Tables on their way in and out: reading, validation and writing."""
