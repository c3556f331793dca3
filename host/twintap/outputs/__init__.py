"""Alarms and figures on their way to other systems."""
