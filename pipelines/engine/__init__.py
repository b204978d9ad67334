"""How any stage runs: its transaction, inputs and executor, and publishing. It knows no subject."""
