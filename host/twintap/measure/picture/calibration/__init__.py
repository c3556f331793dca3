"""Finds how the chain has moved, rescaled and re-levelled the picture, so that Rx can take that out."""
