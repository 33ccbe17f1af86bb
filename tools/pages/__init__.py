"""Opens bmsd's pages in a browser."""
