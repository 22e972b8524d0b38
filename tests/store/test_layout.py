from itertools import product
from math import prod

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pulserr_validate.execute.batches import Backlog
from pulserr_validate.store.layout import BLOCK_BYTES, Block, Span, blocks, chunk_shape


@given(st.lists(st.integers(1, 9), max_size=4), st.integers(1, 5000), st.integers(10, 10**5))
def test_blocks_tile_the_cube_and_their_cells_are_consecutive(grid, realisations, size):
    chunks = chunk_shape(grid, realisations, size)
    assert prod(chunks) * size <= BLOCK_BYTES
    flat = np.arange(prod(grid)).reshape(grid)
    covered = np.zeros((prod(grid), realisations), dtype=int)
    for block in blocks((*grid, realisations), chunks):
        assert [flat[index] for index in product(*block.box)] == list(block.cells)
        covered[block.cells, block.realisations.start : block.realisations.stop] += 1
    assert (covered == 1).all()


@pytest.mark.parametrize(
    ("grid", "first", "last"),
    [
        ((100, 10, 10), 1000, 1000),
        ((100, 10, 10), 10, 1000),
        ((), 10, 10**7),
        ((10,), 10**6, 10**6),
    ],
)
def test_ten_million_realisations_take_few_blocks_even_after_a_short_start(grid, first, last):
    assert len(list(blocks((*grid, last), chunk_shape(grid, first, 110)))) <= 110


@given(
    st.lists(st.floats(-5, 0), min_size=1, max_size=8),
    st.integers(1, 300),
    st.sampled_from([1, 32]),
    st.booleans(),
)
def test_batches_cover_the_work_once_within_their_budget(log_costs, length, grain, mix):
    costs = 10 ** np.array(log_costs)
    block = Block((range(costs.size),), range(costs.size), range(length))
    work = {block: [Span(cell, 0, length) for cell in block.cells]}
    backlog = Backlog(work, costs, grain, mix_cells=mix)
    covered = np.zeros((costs.size, length), dtype=int)
    while backlog:
        batch = backlog.take(0.5)
        assert batch.seconds <= 0.5001 or sum(span.size for span in batch.spans) <= grain
        assert mix or len(batch.spans) == 1
        for cell, start, stop in batch.spans:
            assert start % grain == 0
            covered[cell, start:stop] += 1
    assert (covered == 1).all()
    assert backlog.seconds == pytest.approx(0, abs=1e-6)


def test_only_blocks_that_no_batch_has_begun_are_taken_whole():
    every = list(blocks((5, 10), (1, 10)))
    work = {block: [Span(block.cells[0], 0, 10)] for block in every}
    assert not Backlog(work, np.ones(5), 1, mix_cells=False).take_blocks(100)
    backlog = Backlog(work, np.ones(5), 1, mix_cells=True)
    assert not backlog.take_blocks(9)
    assert [batch.block for batch in backlog.take_blocks(25)] == every[:2]
    backlog.take(4)
    assert not backlog.take_blocks(100)
    assert backlog.take(100).spans == [Span(2, 4, 10)]
    assert [batch.spans for batch in backlog.take_blocks(100)] == [work[x] for x in every[3:]]
    assert not backlog and backlog.seconds == 0
