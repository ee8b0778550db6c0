"""Reading YAML and JSON within limits, with errors that name the file and the line."""
