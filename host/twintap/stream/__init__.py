"""Quality from a bitstream alone."""
