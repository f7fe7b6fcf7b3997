"""The shards' records and scripts, and three rooms that work on them."""
