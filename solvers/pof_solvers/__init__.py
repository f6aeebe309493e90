"""Numerics behind `pof_model`. Nothing here is public: import from `pof_model`."""
