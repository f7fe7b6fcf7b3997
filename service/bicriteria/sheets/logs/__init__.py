"""Logs of pageviews, read as a stream: JSON Lines or CSV, in any encoding, gzipped or not."""
