"""How good a fill is: against a truth, on held-out entries, and as standard errors."""
