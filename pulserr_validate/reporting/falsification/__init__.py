"""The report of `falsify`: its page, and the maps of where it looked."""
