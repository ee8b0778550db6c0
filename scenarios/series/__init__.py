"""Time series: their forms in a case, the files that they come from, and their values on the steps."""
