"""What the monitor is asked to do: the file, the plan that it comes to, and reading both again."""
