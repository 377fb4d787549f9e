"""Where to sample next: the cells whose readings would remove most of the error of a map."""
