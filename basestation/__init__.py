"""The gateway-like base station."""
