"""What the monitor keeps in its database, and the questions that are asked of it."""
