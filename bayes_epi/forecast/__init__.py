"""Projections, bands, forecasts and their scores."""
