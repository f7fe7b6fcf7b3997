"""The shards' records and scripts, and four rooms that work on them."""
