"""A program's savings: its totals, its estimators of net savings, and their ledger."""
