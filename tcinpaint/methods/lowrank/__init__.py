"""Global models, in which the whole array is of low rank: the papers' methods and baselines."""
