"""Pairs each Rx frame with the Tx frame that it shows, and scores the pair."""
