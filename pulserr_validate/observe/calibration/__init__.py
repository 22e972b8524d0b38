"""Can the error bar be trusted for this observation?"""
