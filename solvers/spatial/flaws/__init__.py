"""Finding dust, hairs, scratches and cracks in a photo."""
