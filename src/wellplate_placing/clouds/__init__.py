"""Point clouds, as N x 3 arrays: reading, planes, clusters and registration, at any scale."""
