"""The dialog's second page: the map, its verdict, and what to do next."""
