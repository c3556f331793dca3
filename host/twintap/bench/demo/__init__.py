"""The demo: a real chain feeds probe processes, which report to a real monitor on loopback."""
