"""Series of irradiance at a place: reading them from files, servers and stores, and checking their quality."""
