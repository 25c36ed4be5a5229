"""One job from files to files. `run` lists the stages, and `batch` runs many jobs."""
