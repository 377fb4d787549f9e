"""The guided dialog, which runs the Processing algorithms in the background."""
