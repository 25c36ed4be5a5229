"""Pure array functions: unfoldings, singular-value shrinkage and their kin."""
