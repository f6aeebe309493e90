"""Reads trained models, so that the engines can take them exactly."""
