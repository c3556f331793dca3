"""Viewing and listening tests in the browser."""
