"""The dialog's first page: the choices that make a map."""
