"""The contribution codec on files: a clip as its input, and what its decoding side gives back."""
