"""The gateway through which blackboxes are called, with its journal and its workers."""
