"""Each kind of claim is judged, and its verdict put into words."""
