"""The atlas's figures. A suite asks for each by its name."""
