"""Two-stage programs over scenarios: in one solve, or as a Benders master and subproblems."""
