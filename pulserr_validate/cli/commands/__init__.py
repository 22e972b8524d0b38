"""One module for each family of commands; `cli.app` lists them."""
