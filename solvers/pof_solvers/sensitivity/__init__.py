"""What an answer would cost if something changed. Nothing here runs until it is asked for."""
