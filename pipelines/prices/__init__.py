"""What a unit of energy costs and emits, from the rates input or the bills. Nothing is built in."""
