"""What the history costs, how quickly it answers, and what a crash takes from it."""
