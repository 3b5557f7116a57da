"""Correlation between the residuals of intensity measures."""
