"""Metrics at any points of a suite's keys, for searches that choose their cells as they go.

point = point_of(suite, {"f0": 0.37, "harmonics": 2})
with sampler_on(cluster, folder, progress) as sampler:
    figures = sampler.metrics([Request(point, 0, 500)], ["coverage"])
figures["coverage"].value[request, method]
"""
