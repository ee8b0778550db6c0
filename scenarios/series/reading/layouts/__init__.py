"""Tables that are not simply a row for each time."""
