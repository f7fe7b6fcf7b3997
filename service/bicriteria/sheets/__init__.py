"""Files in and out, as people really save them. Nothing here touches storage."""
