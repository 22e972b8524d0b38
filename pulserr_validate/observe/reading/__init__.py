"""Files, arrays and event lists become one `Observation`; `observation.load` is the way in."""
