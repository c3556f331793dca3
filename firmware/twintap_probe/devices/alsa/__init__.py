"""Sound cards, on I2S or USB."""
