from tests.execute.conftest import case_sensitive, client, cluster, log, out, small_blocks

__all__ = ["case_sensitive", "client", "cluster", "log", "out", "small_blocks"]
