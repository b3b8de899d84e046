"""Reading files as people save them, and writing results. Nothing here knows a model."""
