"""Exemplar-based inpainting: wide holes are filled with patches from around them."""
