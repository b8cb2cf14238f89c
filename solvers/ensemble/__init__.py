"""The default method: it estimates the noise, runs several models and stacks them."""
