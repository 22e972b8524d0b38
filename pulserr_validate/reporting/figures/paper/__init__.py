"""The paper's figures, redrawn. A suite asks for each by its name."""
