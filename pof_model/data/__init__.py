"""Reads the tables that users bring: spreadsheets, data frames and old runs."""
