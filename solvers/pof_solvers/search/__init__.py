"""Ask/tell searches over the index. Nothing here knows of IPOPT."""
