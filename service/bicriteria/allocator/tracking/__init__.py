"""What follows an answer: links, views, clicks and releases."""
