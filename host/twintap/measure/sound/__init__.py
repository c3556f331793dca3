"""Finds where Tx's segments lie in Rx's samples, steers Rx onto them, and scores them."""
