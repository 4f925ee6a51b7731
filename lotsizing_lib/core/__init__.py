"""What no problem owns. Private: the public names are those of `lotsizing_lib` itself."""
