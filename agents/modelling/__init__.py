"""What the author of a device works with."""
