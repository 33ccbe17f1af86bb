"""The cell: its equivalent circuit, its recent past, its resistance and the networks' runner."""
