"""What a browser or a bidder needs: OpenRTB, markup, the tag, and telling people from robots."""
