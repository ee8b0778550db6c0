"""The parts of the learnt storage rules: curves, a model of prices, what trading on them is worth, and the file."""
