"""Blackboxes that are separate programs, in the batch protocol of NOMAD."""
