"""What a user runs: the command line, the engine behind it, studies, training and estimation."""
