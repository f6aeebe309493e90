"""Keeps every blackbox call on disk, and replays it while the blackbox stays the same."""
