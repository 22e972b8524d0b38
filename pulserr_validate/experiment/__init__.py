"""A cell of a grid, and the one loop that draws realisations and estimates from them."""
