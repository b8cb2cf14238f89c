"""CP factors with Euclidean-norm regularisation (Fan et al.)."""
