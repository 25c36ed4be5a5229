"""Array formats: NumPy, MATLAB and NIfTI."""
