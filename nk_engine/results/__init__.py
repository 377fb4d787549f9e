"""The objects that users get back, and the files that they write."""
