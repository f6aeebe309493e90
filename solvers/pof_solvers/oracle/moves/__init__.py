"""Better basins, found from many cheap values of the terms and then handed to IPOPT."""
